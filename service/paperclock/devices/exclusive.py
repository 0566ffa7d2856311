"""One process at a time on this machine. The system frees the hold when its process ends, however that happens."""

import errno
import hashlib
import socket
import sqlite3
import sys
import tempfile
from pathlib import Path

Hold = socket.socket | sqlite3.Connection


def hold(*names: str) -> Hold | None:
    """Close it to let go. None if another has it."""
    name = f"paperclock-{hashlib.sha256(repr(names).encode()).hexdigest()[:32]}"
    return _abstract_socket(name) if sys.platform == "linux" else _locked_file(name)


def _abstract_socket(name: str) -> Hold | None:
    """Not a file, since a systemd unit and a user's shell share no folder that both may write."""
    held = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        held.bind(f"\0{name}")
    except OSError as error:
        held.close()
        if error.errno == errno.EADDRINUSE:
            return None
        raise
    return held


def _locked_file(name: str) -> Hold | None:
    """SQLite knows how to lock a file on every system."""
    held = sqlite3.connect(Path(tempfile.gettempdir(), name), timeout=0, check_same_thread=False)
    try:
        held.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        held.close()
        return None
    return held
