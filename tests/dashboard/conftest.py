import os

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import NO_BROWSER, chromium, find_chromium, firefox
from tests.dashboard.pages import Dashboard
from tests.service.fixtures import *  # noqa: F403
from tests.service.fixtures import serving

# It only ends a test that has hung.
expect.set_options(timeout=30_000)


# Playwright keeps an event loop running on the main thread, which must not outlast these tests.
@pytest.fixture(scope="module")
def browser(lacking):
    other = os.environ.get("PAPERCLOCK_TEST_FIREFOX")
    if not (path := other or find_chromium()):
        lacking(NO_BROWSER)
    with (firefox if other else chromium)(path) as it:
        yield it


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """One server, for tests that keep to scales of their own."""
    with serving(str(tmp_path_factory.mktemp("dashboard") / "paperclock.db")) as it:
        yield it


@pytest.fixture
def visit(browser):
    """Opens the page. Every test fails on a console error that it did not expect, or a request to another origin."""
    opened = []

    def open_page(server, go=True, options=None, **view):
        opened.append(Dashboard(browser, server.url, options or {}))
        return opened[-1].go(**view) if go else opened[-1]

    yield open_page
    for dashboard in opened:
        dashboard.page.context.close()
    for dashboard in opened:
        assert [error for error in dashboard.errors if not any(text in error for text in dashboard.expected)] == []
        own = (f"{dashboard.url}/", "data:")
        assert [request.url for request in dashboard.requests if not request.url.startswith(own)] == []
