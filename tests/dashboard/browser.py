"""The browsers, as the dashboard's tests and its benchmark start them."""

import os
import shutil
from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright

NO_BROWSER = "there is no Chromium on PATH: install it, or set PAPERCLOCK_TEST_CHROMIUM to its path"
_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
# The pages are on 127.0.0.1, so with no DNS Firefox reaches nothing else.
_FIREFOX_PREFERENCES = {
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disabled": True,
}


def find_chromium():
    setting = os.environ.get("PAPERCLOCK_TEST_CHROMIUM")
    return next(filter(None, map(shutil.which, [setting] if setting else _NAMES)), None)


@contextmanager
def chromium(path):
    with sync_playwright() as playwright, closing(playwright.chromium.launch(executable_path=path, args=_FLAGS)) as it:
        yield it


@contextmanager
def firefox(path):
    """An ordinary Firefox, through WebDriver BiDi."""
    options = {"channel": "moz-firefox", "executable_path": path, "firefox_user_prefs": _FIREFOX_PREFERENCES}
    with sync_playwright() as playwright, closing(playwright.firefox.launch(**options)) as it:
        yield it
