import re
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "instruments.md").read_text(encoding="utf-8")


def test_the_manuals_commands_print_what_it_shows(instrument):
    files = dict(re.findall(r"`(\w+\.csv)`:\n\n```\n(.*?)```", PAGE, re.DOTALL))
    shown = re.findall(r"\$ paperclock instrument (\w+) (\S+) ([^\n]*)\n(.*?)```", PAGE, re.DOTALL)
    assert len(shown) == 4
    for command, file, flags, output in shown:
        assert instrument(command, files[file], *flags.split()) == output
