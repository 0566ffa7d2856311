"""One `drive` for each output.

The service knows the driver's name for as long as it expects its next setting. A process holds its name on this
machine, so a new one can tell that the named one is dead, and go on under that name at once.
"""

import hashlib
import secrets
import socket
from pathlib import Path

from paperclock.devices.exclusive import Hold, hold


class AlreadyDrivenError(Exception):
    """Two drivers would undo each other's settings."""


class Claim:
    def __init__(self) -> None:
        self.name: str | None = None
        self._hold: Hold | None = None

    def close(self) -> None:
        if self._hold:
            self._hold.close()

    def check(self, clock: str, driven_by: str | None) -> None:
        """Take a name if there is none yet, and refuse if the output is another's."""
        if self._hold is None:
            here = _this_machine()
            name = driven_by if driven_by and driven_by.startswith(here) else here + secrets.token_hex(4)
            self._hold = hold("drive", name)
            self.name = name if self._hold else None
        if driven_by not in (None, self.name):
            cure = "stop it; if it ran elsewhere, also declare the setting by hand (`paperclock adjust`)"
            raise AlreadyDrivenError(f"{clock} is already steered by `drive` on {driven_by}: {cure}")


def _this_machine() -> str:
    """Two machines may have the same name, but not the same id. That is not for others to see."""
    path = Path("/etc/machine-id")
    digest = hashlib.sha256(b"paperclock" + (path.read_bytes() if path.is_file() else b"")).hexdigest()
    return f"{socket.gethostname()} #{digest[:6]}"
