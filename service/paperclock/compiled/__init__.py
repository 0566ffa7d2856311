"""Compile with numba, into a cache folder that is writable and never stale."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from paperclock.compiled import internals

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]


@cache
def cache_folder() -> Path:
    """The first writable place for compiled code."""
    # numba notices a change to a function's own file but not to its callees', so the kernel's text names the folder.
    patterns = "ensemble/kernel/**/*.py", "ensemble/tie/kernel/*.py", "ensemble/columns.py", "compiled/*.py"
    sources = sorted(path for pattern in patterns for path in _PACKAGE.glob(pattern))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    chosen = os.environ.get("PAPERCLOCK_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    for parent in (chosen, _PACKAGE / "__pycache__", user_cache / "paperclock"):
        if parent and _is_writable(folder := Path(parent) / f"numba-{digest}"):
            return folder
    # A fresh private folder: numba's cache is code, so a shared one must not be trusted.
    return Path(tempfile.mkdtemp(prefix="paperclock-"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def compiled(allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk and free of the GIL. A function that allocates nothing is faster if it says so."""

    def decorate(function: Function) -> Function:
        # The setting is read while decorating; a user's own numba code keeps its own folder.
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            return _jit(function, cache=True, nogil=True, **options, **({} if allocates else internals.NO_ALLOCATION))
        finally:
            numba.config.CACHE_DIR = users_folder

    return decorate


def inner(function: Function) -> Function:
    """For a function that only compiled code calls. It may not allocate."""
    return _jit(function, **internals.INNER)


def inlined(function: Function) -> Function:
    """As `inner`, where passing the arrays would cost as much as the work."""
    return _jit(function, forceinline=True, **internals.INNER)


def merged(function: Function) -> Function:
    """For a large function with one caller: numba compiles all that a function calls again in each caller above."""
    return _jit(function, inline="always", **internals.INNER)


def _jit(function: Function, **options: Any) -> Function:
    return cast(Function, internals.compile_once(numba.njit(error_model="numpy", **options)(function)))
