"""Our readers on seeded mutations of our samples, and on archives made to exhaust memory. For Linux.

`python -m tests.formats.fuzz ROUNDS [SEED]` prints each input that gave neither a result nor a clear error, within
the limits below, and saves it. With 0 rounds it tries the archives.
It is a program of its own so that the memory cap binds nothing else.
"""

import gzip
import random
import re
import resource
import signal
import sys
import tempfile
import warnings
from contextlib import closing, redirect_stderr
from functools import partial
from io import StringIO
from pathlib import Path

import ncompress
import numpy as np

from paperclock.analysis.stability import stability
from paperclock.analysis.stability.options import Options
from paperclock.cli.analysis.stability_files import analyse_files
from paperclock.formats.config import read_definition
from paperclock.formats.follow.following import Follower
from paperclock.formats.leap_list import read_leap_list
from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.outside.comparisons import Choices, read_comparisons
from paperclock.formats.reading import Summary, read_files
from paperclock.formats.registry import READERS
from paperclock.formats.text.tables import read_table
from paperclock.model.errors import InputError
from tests.bipm import samples as bipm
from tests.bipm.test_cggtts_fields import file_of, track
from tests.formats.test_as_people_save_them import CLEAN, SAME
from tests.formats.test_formats import BIPM, RECORDS, rinex
from tests.formats.test_pulsar_and_gnss import position, sp3
from tests.formats.test_writing import written
from tests.world.leap_lists import leap_list

MOST_MORE_MEMORY_MIB = 512
# A mutated sample takes milliseconds.
MOST_CPU_S = 10

SAMPLES = [
    *(path.read_text()[:3000] for path in sorted((Path(__file__).parent / "cases").iterdir())),
    CLEAN,
    SAME["spaces within times"],
    SAME["joined with other columns"],
    "date;time;a;b;value\n13.03.2026;12:00:00;H1;H2;1,5\n14.03.2026;12:00:00;H1;H2;2,5\n",
    "mjd sod Cs1\n61100 0 1\n61100 60 2\n",
    "Type: Freq\nTau: 60\n# Header End\n1e-12\n2e-12\n3e-12\n",
    "0 1.5\n1 2.5\n2 3.5\n",
    rinex(*RECORDS),
    sp3("*  2026  3  1  0  0  0.00000000", position("G01", 1.5), position("G02", 2.5)),
    BIPM,
    bipm.issue(459, 61099, {"AAA": [1.5, None], "BB": [0.0, 2.0]}, bipm.erratum("AAA", {61094: 2.5})),
    bipm.reply("UTC-UTC(AAA)", [61099, 61104], [1.5, 2.5], ["0.3", None]),
    file_of(track(), track(2), track(start="001800")),
    leap_list(),
    *(written(format, "H1") for format in ("csv", "json", "stable32", "tempo2")),
]
PIECES = [
    *(bytes([byte]) for byte in b'\n\r,; \t"#-+:.0[]{}()=\0\xff'),
    b"",
    b"9" * 30,
    b"e400",
    b"e300",
    b"nan",
    b"mjd",
]
NUMBERS = [b"0", b"-1", b"60", b"99999", b"9" * 10, b"9" * 20, b"1e308", b"1e-320", b"0" * 5000, b"inf", b"\xd9\xa3"]
DATED = {"zone": "Europe/Paris", "reference": "H1", "start": "61100"}
FLAGS = [{}, DATED, DATED | {"tau0_s": 1}, DATED | {"skip_bad_rows": True}, DATED | {"data": "frequency"}]


def mutated(text, draw):
    content = text.encode()
    for _ in range(draw.randint(1, 3)):
        at, lines = draw.randint(0, len(content)), content.splitlines(keepends=True) or [b""]
        line, numbers = draw.randrange(len(lines)), list(re.finditer(rb"\d+", content))
        kind = draw.randrange(6)
        if kind == 0 and numbers:
            start, end = draw.choice(numbers).span()
            content = content[:start] + draw.choice(NUMBERS) + content[end:]
        elif kind == 1:
            lines.insert(draw.randrange(len(lines)), lines.pop(line) if draw.random() < 0.5 else lines[line])
            content = b"".join(lines)
        elif kind == 2:
            content = b"".join(lines[:line] + lines[line + draw.choice([1, 3, 1000]) :])
        elif kind == 3:
            # A long run shows a pattern that backtracks.
            content = content[:at] + content[at : at + draw.randint(1, 4)] * draw.choice([2, 5000]) + content[at:]
        else:
            content = content[:at] + draw.choice(PIECES) + content[at + draw.choice([0, 1, 2, 9]) :]
    if draw.random() < 0.1:
        content = draw.choice([partial(gzip.compress, mtime=0), ncompress.compress])(content)
        at = draw.randrange(2 * len(content))
        content = content[:at] + draw.randbytes(at < len(content)) + content[at + 1 :]
    return content


def as_readings(path, options):
    for chunk in read_files([path], options, Summary()):
        assert (np.abs(chunk.a_minus_b_ns) <= 1e12).all() and (chunk.a != chunk.b).all()


def as_a_growing_log(path, options):
    with closing(Follower([path], options, Summary(), wait_s=0)) as follower:
        while follower.is_behind:
            follower.poll(0, 2**62 // 1000)


USES = {
    "readings": as_readings,
    "follow": as_a_growing_log,
    "stability": lambda path, options: analyse_files([path], options, Options(), (), None, False, False),
    "comparisons": lambda path, _: read_comparisons(path, Choices(lab=None, clock="H1"), ["H1"], None),
    "table": lambda path, _: read_table(path).numbers(0),
    "leap seconds": lambda path, _: read_leap_list(path),
    "config": lambda path, _: read_definition(path),
}


def bombs():
    """Archives of under 1 MB, each with the use that reads it, that unpack to more than any reader may hold."""
    cggtts, circular_t = file_of(), bipm.issue(459, 61099, {"AAA": [1.5]}).partition("- Notes")[0]
    dates = "CIRCULAR T 459\nMJD " + " ".join(map(str, range(50_000, 60_000, 5))) + "\n"
    wide = dates + "".join(f"L{lab} (Town)" + " 1" * 2000 + "\n" for lab in range(1000))
    for use, top, piece, mib in [
        *((use, cggtts, piece, 128) for use in ("readings", "comparisons") for piece in (track(), "\n")),
        ("readings", circular_t, "x\n", 128),
        ("readings", wide, "\n", 0),
        # Just under the limit on readings out of order, and all at one time.
        ("readings", f"mjd,reference,{','.join(map('C{}'.format, range(100)))}\n", "61100,H" + ",1" * 100 + "\n", 9),
        ("readings", '{"data": [\n', "[]," * 1000 + "\n", 32),
        ("readings", '[{"mjd": [', "[],", 1024),
        *(
            (use, "", piece, 1024)
            for use in ("table", "config", "leap seconds")
            for piece in ("1\n", "11," * 1000 + "\n")
        ),
        *((use, "", "1", 1024) for use in ("readings", "stability")),
    ]:
        # Members of an archive follow each other, so one packed MiB serves for all.
        yield use, gzip.compress(top.encode()) + gzip.compress((piece * (2**20 // len(piece))).encode()) * mib, {}


def mutations(rounds, seed):
    for count in range(rounds):
        draw = random.Random(f"{seed} {count}")
        content, flags = mutated(SAMPLES[count % len(SAMPLES)], draw), draw.choice(FLAGS)
        flags = flags | {"format": draw.choice(list(READERS))} if draw.random() < 0.1 else flags
        yield from ((use, content, flags) for use in USES)


def fault_of(use, path, flags):
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_S)
    try:
        with redirect_stderr(StringIO()):
            USES[use](path, ReadOptions(**flags))
    except InputError as error:
        return None if "\n" not in str(error) and len(str(error)) < 2000 else f"an unclear error: {str(error)[:200]!r}"
    except Exception as error:
        return repr(error)[:200]
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return None


def main(rounds, seed=0):
    def too_slow(*_):
        raise TimeoutError(f"over {MOST_CPU_S} s")

    # A stray NumPy warning would reach the user's terminal.
    warnings.simplefilter("error", RuntimeWarning)
    # Compiling is no part of an input's time.
    stability(np.random.default_rng(0).normal(size=500), tau0_s=1)
    signal.signal(signal.SIGVTALRM, too_slow)
    cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + (MOST_MORE_MEMORY_MIB << 20)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    folder, faults = Path(tempfile.mkdtemp()), 0
    for use, content, flags in mutations(rounds, seed) if rounds else bombs():
        (path := folder / f"input{faults}.txt").write_bytes(content)
        if fault := fault_of(use, path, flags):
            print(f"{path} as {use} with {flags}: {fault}", flush=True)
            faults += 1
        else:
            path.unlink()
    if not faults:
        folder.rmdir()
    return min(faults, 1)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
