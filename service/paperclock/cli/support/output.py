"""Where a command's result goes: standard output, or a file that appears whole or not at all."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from paperclock.formats.options import ReadOptions, split_path
from paperclock.model.errors import InputError


@contextmanager
def opened(path: Path | None, inputs: Sequence[Path] = ()) -> Iterator[BinaryIO]:
    """Refuses to write over any of `inputs`."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    inputs = [split_path(each, ReadOptions())[0] for each in inputs]
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is also an input, and would be lost: write to another file")
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
        return
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}: make it first")
    path = path.resolve()
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with unfinished.open("wb") as file:
            yield file
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def write_text(path: Path | None, pieces: Iterable[str], inputs: Sequence[Path] = ()) -> None:
    with opened(path, inputs) as file:
        for piece in pieces:
            file.write(piece.encode())
