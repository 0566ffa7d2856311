"""The service's log, on standard error: one line an event, as text or as JSON."""

import json
import logging
import os
import queue
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

log = logging.getLogger("paperclock")

_MOST_LINES_WAITING = 10_000
_LONGEST_GOODBYE_S = 2.0
# A user may paste a key anywhere, a steer's reason or a path included.
_KEY = re.compile(r"pck_[0-9a-f]{8,}")
_PLAIN_WORD = re.compile(r"[\w.:/+-]+")


def record(level: int, message: str, **fields: Any) -> None:
    """Log one event. Fields that are None are left out."""
    log.log(level, "%s", message, extra={"fields": {name: v for name, v in fields.items() if v is not None}})


def as_json(entry: logging.LogRecord) -> str:
    return json.dumps(_parts(entry))


def as_text(entry: logging.LogRecord) -> str:
    parts = _parts(entry)
    head = [parts.pop("time"), parts.pop("level").upper(), parts.pop("message")]
    line = " ".join([*head, *(f"{name}={_word(value)}" for name, value in parts.items())])
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def _word(value: Any) -> str:
    return value if isinstance(value, str) and _PLAIN_WORD.fullmatch(value) else json.dumps(value, ensure_ascii=False)


def _parts(entry: logging.LogRecord) -> dict[str, Any]:
    time = datetime.fromtimestamp(entry.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    parts = {"time": time, "level": entry.levelname.lower(), "message": entry.getMessage().strip()}
    parts |= getattr(entry, "fields", {})
    if entry.exc_info:
        parts["traceback"] = logging.Formatter().formatException(entry.exc_info)
    return parts


class _Outlet(logging.Handler):
    """Writes on a thread of its own, so that a stuck log collector costs lines of the log and never a reading."""

    def __init__(self, line_of: Callable[[logging.LogRecord], str], descriptor: int) -> None:
        super().__init__()
        self._line_of, self._descriptor = line_of, descriptor
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._lost = 0
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, entry: logging.LogRecord) -> None:
        if self._lines.qsize() >= _MOST_LINES_WAITING:
            self._lost += 1
            return
        if self._lost:
            loss = f"{self._lost} lines were lost, because the log was not being read"
            self._lines.put(self._line_of(logging.makeLogRecord({"levelname": "WARNING", "msg": loss})))
            self._lost = 0
        try:
            self._lines.put(self._line_of(entry))
        except Exception:
            self.handleError(entry)

    def finish(self) -> None:
        self._lines.put(None)
        self._writer.join(_LONGEST_GOODBYE_S)

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            unsent = (_KEY.sub("pck_...", line) + "\n").encode()
            # Not through sys.stderr, whose lock a stuck thread would hold against the interpreter's exit.
            with suppress(OSError):
                while unsent:
                    unsent = unsent[os.write(self._descriptor, unsent) :]


@contextmanager
def logging_to(descriptor: int, json_lines: bool) -> Iterator[None]:
    """Write Paperclock's log there, with the libraries' warnings and errors."""
    outlet, level = _Outlet(as_json if json_lines else as_text, descriptor), log.level
    logging.getLogger().addHandler(outlet)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.setLevel(level)
        logging.captureWarnings(False)
        logging.getLogger().removeHandler(outlet)
        outlet.finish()
