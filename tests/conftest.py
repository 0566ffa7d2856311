import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# No deadline: the first example may compile the kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def lacking():
    """Skip for want of something on a developer's machine; in CI, fail."""
    return pytest.fail if os.environ.get("CI") == "true" else pytest.skip


@pytest.fixture(scope="session")
def data(lacking):
    """The folder of other people's data, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        lacking(f"the reference data is not at {folder}")
    return folder


@pytest.fixture(scope="session")
def paperclock():
    """Run the real command, and give back the finished process."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "paperclock", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
