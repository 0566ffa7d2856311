"""What has been read waits here: first the parsed rows, and then the readings merged from them."""

import tempfile
import weakref
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import IO, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from paperclock.arrays import Ints
from paperclock.formats.rows import Rows, join_rows
from paperclock.model.errors import TooLargeError
from paperclock.model.readings import Readings, concatenate

_IN_MEMORY_BYTES = 12 << 20
_MOST_ROWS_OUT_OF_ORDER = 5_000_000

_ROWS_A_RUN = 250_000
_MOST_VALUES_HELD = 50_000_000

T = TypeVar("T")
Fetch = Callable[[], NDArray[Any]]


class _Store:
    """Keeps the first arrays in memory, and the rest in a temporary file."""

    def __init__(self) -> None:
        self._room = _IN_MEMORY_BYTES
        self._file: IO[bytes] | None = None

    def put(self, array: NDArray[Any]) -> Fetch:
        """The array must not change afterwards, and is given back read-only."""
        array = np.ascontiguousarray(array)
        self._room -= array.nbytes
        if self._room >= 0:
            array.flags.writeable = False
            return lambda: array
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        position = self._file.seek(0, 2)
        self._file.write(array.view(np.uint8).data)
        return partial(self._read, self._file, position, array.nbytes, array.dtype)

    def _read(self, file: IO[bytes], position: int, size: int, kind: np.dtype[Any]) -> NDArray[Any]:
        file.seek(position)
        return np.frombuffer(file.read(size), kind)


class Spool:
    """Only blocks whose spans overlap are fetched together: one a file, if its rows run forward or backward."""

    def __init__(self) -> None:
        self._store = _Store()
        # With each block's first epoch.
        self._blocks: list[tuple[int, Fetch]] = []

    def add(self, rows: Rows) -> None:
        if len(rows):
            rows = in_time_order(rows)
            self._blocks.append((int(rows["epoch_us"][0]), self._store.put(rows)))

    def in_order(self) -> Iterator[Rows]:
        """Runs of whole epochs. Within an epoch, the rows keep the order of the files and their lines."""
        blocks = sorted(self._blocks, key=lambda block: block[0])
        next_starts_us = [first_us for first_us, _ in blocks[1:]] + [np.iinfo(np.int64).max]
        waiting: list[Rows] = []
        for (_, fetch), next_start_us in zip(blocks, next_starts_us, strict=False):
            waiting.append(fetch())
            if sum(map(len, waiting)) > _MOST_ROWS_OUT_OF_ORDER:
                count = f"{_MOST_ROWS_OUT_OF_ORDER:,}"
                raise TooLargeError(f"over {count} readings are out of time order or repeated: sort the rows by time")
            while ready := _take_run(waiting, next_start_us):
                yield ready[0] if len(ready) == 1 else in_time_order(join_rows(ready))


def _take_run(waiting: list[Rows], before_us: int) -> list[Rows]:
    """Takes the earliest whole epochs out of `waiting`. Merging needs six times their size, so a run is bounded."""
    share = _ROWS_A_RUN // max(len(waiting), 1)
    before_us = min([before_us, *(int(rows["epoch_us"][share]) + 1 for rows in waiting if len(rows) > share)])
    # NumPy's own search would first copy the column.
    cuts = [bisect_left(rows["epoch_us"], before_us) for rows in waiting]
    if sum(cuts) > 2 * _ROWS_A_RUN:
        raise TooLargeError(f"over {_ROWS_A_RUN:,} readings have the same time: check which column holds the times")
    ready = [rows[:cut] for rows, cut in zip(waiting, cuts, strict=True) if cut]
    waiting[:] = [rows[cut:] for rows, cut in zip(waiting, cuts, strict=True) if cut < len(rows)]
    return ready


class ReadingsSpool:
    """Blocks of readings, given back in the order they came."""

    def __init__(self) -> None:
        self._store = _Store()
        self._blocks: list[list[Fetch]] = []

    def add(self, block: Readings) -> None:
        columns = block.epoch_us, block.reference, block.start, block.a, block.b, block.a_minus_b_ns
        self._blocks.append(list(map(self._store.put, columns)))

    def renumbered(self, names: Sequence[str], position: Ints) -> Iterator[Readings]:
        """`position` gives the place in `names` of each clock's number."""
        for block in self._blocks:
            epoch_us, reference, start, a, b, values_ns = (fetch() for fetch in block)
            reference, a, b = position[reference], position[a], position[b]
            yield Readings(tuple(names), epoch_us.copy(), reference, start.copy(), a, b, values_ns.copy())


def up_to_most_values(parts: Iterable[T], size: Callable[[T], int]) -> Iterator[T]:
    """For an analysis, which holds all of its values in memory."""
    count = 0
    for part in parts:
        if (count := count + size(part)) > _MOST_VALUES_HELD:
            cure = "give a shorter span, fewer --clocks, or a --window"
            raise TooLargeError(f"there are over {_MOST_VALUES_HELD:,} values, too many to analyse at once: {cure}")
        yield part


def held_whole(chunks: Iterable[Readings]) -> Readings:
    return concatenate(list(up_to_most_values(chunks, lambda chunk: max(len(chunk), len(chunk.a)))))


def in_time_order(rows: Rows) -> Rows:
    """Sorted by epoch, then file, then line."""
    epoch_us, file, line = rows["epoch_us"], rows["file"], rows["line"]
    if all((column[1:] >= column[:-1]).all() for column in (epoch_us, file, line)):
        return rows
    later, file, line = np.diff(epoch_us), np.diff(file), np.diff(line)
    if ((later > 0) | ((later == 0) & ((file > 0) | ((file == 0) & (line >= 0))))).all():
        return rows
    return rows.take(np.lexsort((rows["line"], rows["file"], rows["epoch_us"])))
