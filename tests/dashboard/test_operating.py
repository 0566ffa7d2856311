"""An operator's commands, from the page to the journal."""

import re

import pytest
from playwright.sync_api import expect

from paperclock.operations.admin.keys import create_key, revoke_key
from tests.dashboard.pages import NEVER_STALE
from tests.service.laboratory import CLOCKS, epochs, hour, new_scale

MARKUP = "<img src=x onerror=alert(1)>"
STEER = {"Rate (ns/day)": "−0.25", "Reason": "towards UTC"}


def test_a_steer_shows_its_effect_first_and_its_reason_stays_text(served, visit):
    scale = new_scale(served, epochs(10))
    dashboard = visit(served, scale=scale)
    dashboard.press("Steer…")
    dashboard.type_in({"Time step": "2", "Rate": "-0.25", "Drift": "1e-2"})
    # 2 - 0.25 t + 0.01 t² / 2
    expect(dashboard.dialog.locator("dd")).to_have_text(["+2.000 ns", "+1.755 ns", "−1.000 ns"])
    dashboard.press("Steer")
    assert served.client.steers(scale) == []

    dashboard.type_in({"Reason": MARKUP})
    dashboard.page.get_by_role("button", name="Steer", exact=True).dblclick()
    for shown in (dashboard.done, dashboard.events.first):
        expect(shown).to_contain_text(MARKUP)
    expect(dashboard.page.locator("img[src=x]")).to_have_count(0)
    (steer,) = served.client.steers(scale)
    assert [steer[field] for field in ("size_ns", "size_ns_per_day", "size_ns_per_day2")] == [2, -0.25, 0.01]


@pytest.mark.parametrize("typed_again", [False, True])
def test_a_steer_whose_answer_was_lost_is_applied_once(served, visit, typed_again):
    scale = new_scale(served, epochs(10))
    dashboard = visit(served, scale=scale)
    dashboard.expected.append("net::ERR_")
    dashboard.press("Steer…")
    dashboard.type_in(STEER)
    dashboard.page.route("**/steers", lambda route: (route.fetch(), route.abort()), times=1)
    dashboard.press("Steer")
    expect(dashboard.dialog.get_by_role("alert")).to_contain_text("may or may not have been done")
    if typed_again:
        dashboard.press("Cancel")
        dashboard.press("Steer…")
        dashboard.type_in(STEER)
    dashboard.press("Steer")
    expect(dashboard.dialog).to_have_count(0)
    assert len(served.client.steers(scale)) == 1

    dashboard.press("Steer…")
    dashboard.type_in(STEER)
    dashboard.press("Steer")
    expect(dashboard.dialog).to_have_count(0)
    assert len(served.client.steers(scale)) == 2


def test_mistakes_are_shown_and_change_nothing(served, visit):
    scale = new_scale(served, epochs(10), steer_limit_ns_per_day=1)
    dashboard = visit(served, scale=scale)
    dashboard.press("Steer…")
    for rate, complaint in (("1,5", "is not a number"), ("0", "Nothing is moved"), ("5", "limit")):
        dashboard.type_in({**STEER, "Rate (ns/day)": rate})
        dashboard.press("Steer")
        expect(dashboard.dialog.get_by_role("alert")).to_contain_text(complaint)
    assert served.client.steers(scale) == []

    dashboard.dialog.get_by_label("Go past").check()
    dashboard.press("Steer")
    expect(dashboard.dialog).to_have_count(0)
    assert served.client.steers(scale)[0]["size_ns_per_day"] == 5


def test_a_reader_cannot_steer_and_no_key_goes_into_an_address(sqlite_server, visit):
    readings = epochs(11)
    scale = new_scale(sqlite_server, readings[:10], **NEVER_STALE)
    reader, operator = (create_key(sqlite_server.service, *key) for key in (("wall", "reader"), ("desk", "operator")))
    sqlite_server.http.headers["Authorization"] = f"Bearer {operator}"
    path = f"/v1/scales/{scale}"
    dashboard = visit(sqlite_server)
    dashboard.expected += ["status of 401", "status of 403"]
    expect(dashboard.verdict).to_have_text("Key needed")
    dashboard.press("Use a key…")
    dashboard.type_in({"Key": "pck_mistyped"})
    dashboard.press("Use this key")
    expect(dashboard.dialog.get_by_role("alert")).to_contain_text("does not know this key")
    dashboard.type_in({"Key": reader})
    dashboard.press("Use this key")
    expect(dashboard.verdict).to_have_text("Good")

    dashboard.press("Steer…")
    dashboard.type_in(STEER)
    dashboard.press("Steer")
    expect(dashboard.dialog.get_by_role("alert")).to_contain_text("has the role reader")
    assert sqlite_server.http.get(f"{path}/steers").json() == []
    dashboard.type_in({"Operator's key": operator})
    dashboard.press("Steer")
    expect(dashboard.events.first).to_contain_text("towards UTC (desk)")

    assert dashboard.page.evaluate("[sessionStorage, localStorage].map(Object.values)") == [[reader], []]
    assert [request.url for request in dashboard.requests if "pck_" in request.url] == []
    (stream, *_) = [request for request in dashboard.requests if "/stream" in request.url]
    assert stream.response().status == 200

    revoke_key(sqlite_server.service, "wall")
    dashboard.poll_now()
    expect(dashboard.why).to_contain_text("unknown or revoked")


def test_a_clock_is_added_adjusted_and_removed(served, visit):
    scale, name = new_scale(served, epochs(10), **NEVER_STALE), "<i>Rb #1?%"
    dashboard = visit(served, scale=scale)
    dashboard.press("Add a clock…")
    dashboard.dialog.get_by_text("More choices").click()
    dashboard.type_in({"Name": name, "White FM": "7"})
    dashboard.dialog.get_by_label("Type").select_option("rubidium")
    dashboard.press("Add")
    expect(dashboard.row(name)).to_contain_text("unread")
    expect(dashboard.verdict).to_have_text("Good")
    added = served.client.clock(scale, name)
    assert (added["type"], added["white_fm_ns"]) == ("rubidium", 7)

    dashboard.press("UTC(k)")
    dashboard.press("Adjust…")
    dashboard.type_in({"Time step": "1000", "Reason": "new cable"})
    dashboard.press("Record the adjustment")
    expect(dashboard.row("UTC(k)").locator("td.number").first).to_have_text(re.compile(r"\+(99|100)\d\."))

    dashboard.press(name)
    dashboard.press("Remove…")
    dashboard.press("Remove")
    expect(dashboard.row(name)).to_have_count(0)
    assert len(served.client.clocks(scale)) == len(CLOCKS)
    # It was never read, so a request that named it could now be refused.
    assert not any(name in query["clock"] for query in dashboard.asked("history"))


def test_the_advice_is_followed_by_keyboard_alone(served, visit):
    scale = new_scale(served, epochs(100))
    for day in range(4):
        served.client.compare(scale, epoch=hour(24 * day), offset_ns=10 + 2 * day)
    advised = served.client.steering_advice(scale)["rate_ns_per_day"]
    dashboard = visit(served, scale=scale)
    expect(dashboard.page.locator(".advice")).to_contain_text(f"Advice: {advised:+#.3g} ns/day")
    expect(dashboard.page.locator("#steering canvas")).to_be_visible()
    dashboard.plotted("H1", hour(99))
    keyboard = dashboard.page.keyboard

    def tab_to(selector):
        for _ in range(100):
            keyboard.press("Tab")
            if dashboard.page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    tab_to("#history .plot")
    keyboard.press("+")
    assert float(dashboard.view["to"][0]) - float(dashboard.view["from"][0]) == pytest.approx(99 / 48, abs=1e-5)
    tab_to(".advice button")
    keyboard.press("Enter")
    expect(dashboard.dialog).to_be_visible()
    expect(dashboard.dialog.get_by_label("Reason")).to_be_focused()
    keyboard.type("as advised\n")
    expect(dashboard.dialog).to_have_count(0)
    expect(dashboard.page.locator(".advice button").first).to_be_focused()
    # The form holds three digits.
    assert served.client.steers(scale)[0]["size_ns_per_day"] == pytest.approx(advised, rel=5e-3)


def test_a_fit_is_run_shown_and_applied(served, visit):
    wrong = [{**clock, "noise": {"white_fm_ns": 9}} if clock["name"] == "Cs 1" else clock for clock in CLOCKS]
    scale = new_scale(served, epochs(200), clocks=wrong)
    dashboard = visit(served, scale=scale)
    dashboard.press("Run a fit…")
    dashboard.dialog.get_by_label("Model").select_option("no-drift")
    dashboard.press("Run")
    # The first fit on a machine compiles its code.
    expect(dashboard.page.locator("#fit .cards:not(.curves) figure")).to_have_count(3, timeout=300_000)
    cell = dashboard.page.locator("#fit tbody tr", has_text="Cs 1").locator("td small").first
    lower, upper = map(float, cell.inner_text().split(" to "))
    assert 1.5 < lower < 2.5 < upper < 3.5  # The simulated clock's white FM is 2.5 ns.
    expect(dashboard.page.locator("#fit")).not_to_contain_text(re.compile(r"\w_\w|--"))

    dashboard.press("Apply…")
    expect(dashboard.dialog).to_contain_text("9.0 → 2.")
    dashboard.press("Apply")
    expect(dashboard.page.locator("#done")).to_contain_text("was applied")
    assert lower < served.client.clock(scale, "Cs 1")["white_fm_ns"] < upper
