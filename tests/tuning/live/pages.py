"""Print a study's table, and with `--write`, put it in docs/figures.md."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
LONG = ROOT.parent / "shared" / "data" / "long"


def number(ratio):
    return f"{ratio:.2f}" if ratio < 9.995 else f"{ratio:,.0f}"


def table(headings, rows):
    lines = [f"| {' | '.join(cells)} |\n" for cells in (headings, *rows)]
    return "".join([lines[0], "|---" * len(headings) + "|\n", *lines[1:]])


def publish(text):
    """In place of the page's table that has the same first heading."""
    print(text, flush=True)
    if "--write" in sys.argv:
        page, heading = ROOT / "docs" / "figures.md", re.escape(text.split("|")[1])
        page.write_text(re.sub(rf"^\|{heading}\|.*\n(\|.*\n)*", lambda _: text, page.read_text(), count=1, flags=re.M))
