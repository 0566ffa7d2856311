"""The dashboard in a browser, as a test handles it."""

import re
from urllib.parse import parse_qs, urlencode, urlsplit

from playwright.sync_api import expect

from tests.service.fixtures import wait_for

NEVER_STALE = {"stale_after_s": 1e12}


def number(text):
    return float(re.sub(r"\s", "", text).replace("−", "-"))


class Dashboard:
    def __init__(self, browser, url, options):
        self.url = url
        self.page = browser.new_context(**{"viewport": {"width": 1440, "height": 900}, **options}).new_page()
        self.errors, self.requests, self.expected = [], [], []
        self.page.on("console", lambda said: said.type == "error" and self.errors.append(said.text))
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.on("request", lambda request: self.requests.append(request))
        self.verdict, self.why, self.dialog = map(self.page.locator, ("#verdict", "#why", "dialog"))
        self.done = self.page.locator("#done")
        self.events = self.page.locator("#events li")

    def go(self, path="/", **view):
        self.page.goto(f"{self.url}{path}?{urlencode(view, doseq=True)}")
        expect(self.verdict).not_to_have_text("Connecting")
        return self

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def type_in(self, fields):
        for label, text in fields.items():
            self.dialog.get_by_label(label).first.fill(text)

    def finish(self, action):
        self.press(action)
        expect(self.dialog).to_have_count(0)

    def repair(self, name):
        self.press("Repairs…")
        self.press(name)
        expect(self.dialog.locator("form")).to_be_visible()
        expect(self.dialog).to_have_count(1)

    def error_at(self, label):
        return self.dialog.locator(".field", has=self.page.get_by_label(label)).first.get_by_role("alert")

    def hold_back(self, pattern):
        """Keeps the next such request from the server until the function that this returns is called."""
        held = []
        self.page.route(pattern, lambda route: held.append(route), times=1)

        def release():
            wait_for(lambda: self.page.wait_for_timeout(10) or held)[0].continue_()

        return release

    @property
    def loads(self):
        return sum(request.resource_type == "document" for request in self.requests)

    def row(self, clock):
        return self.page.locator("#clocks tbody tr", has=self.page.get_by_role("button", name=clock, exact=True))

    def poll_now(self):
        """Spares the wait for the page's next look at the server."""
        self.page.evaluate("dispatchEvent(new Event('online'))")

    def call(self, module, function, *arguments):
        """Runs JavaScript's `function(module, ...arguments)` on the page's own instance of a module."""
        script = f"async (rest) => ({function})(await import('./dashboard/{module}.js'), ...rest)"
        return self.page.evaluate(script, list(arguments))

    def plotted(self, clock, through):
        """The rows behind the history plot, once they reach an epoch."""

        def rows():
            held = self.call("plot/record", "(m, clock) => m.isCurrent() && m.record.rows.get(clock)", clock)
            return held and held[-1]["epoch"] == through and held

        return wait_for(rows, 30)

    def asked(self, route):
        """The queries of the requests so far for a route."""
        addresses = [urlsplit(request.url) for request in self.requests]
        return [parse_qs(address.query) for address in addresses if address.path.endswith(f"/{route}")]

    @property
    def view(self):
        return parse_qs(self.page.evaluate("location.search")[1:])
