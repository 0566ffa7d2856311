"""Outside time minus the scale: the figure, its plot, holdover, and the forms that tie a scale and ask about it."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from paperclock.model.definitions import Clock
from paperclock.model.epochs import SECOND_US, to_mjd
from paperclock.operations.write.readings import add_batch
from paperclock.simulation.clocks import Fault, simulate
from tests.dashboard.pages import NEVER_STALE, number
from tests.service.laboratory import HOUR_US, epochs, new_scale

CLOCKS = [
    *({"name": f"Cs{n}", "type": "caesium"} for n in (1, 2, 3)),
    {"name": "Rx", "type": "gnss", "monitored": True},
]


def receiving(served, hours, faults=(), **settings):
    """A scale whose readings end now, so that the figure for now is no long prediction."""
    times_us = served.service.now_us() // SECOND_US * SECOND_US + HOUR_US * np.arange(1 - hours, 1)
    readings = simulate([Clock(**clock) for clock in CLOCKS], times_us, 1, faults=faults).readings()
    scale = new_scale(served, clocks=CLOCKS, **NEVER_STALE, **settings)
    return scale, times_us, lambda *ends: add_batch(served.service, scale, [readings.take(slice(*ends))], None)


def figure(locator):
    expect(locator).to_contain_text("±")
    return [number(text) for text in locator.inner_text().removesuffix(" ns").split("±")]


def test_a_free_scale_is_tied_to_a_receiver_then_asked_and_exported(served, visit, browser):
    scale, times_us, feed = receiving(served, 240)
    feed(0, 24)
    dashboard = visit(served, scale=scale)
    panel = dashboard.page.locator("#steering")
    expect(panel).to_contain_text("The scale runs free")
    dashboard.press("Name a receiver…")
    dashboard.finish("Tie the scale to it")
    assert served.client.clock(scale, "Rx")["source"] == "GPS"

    feed(24, 240)
    # A poll that is under way may have asked before these readings came.
    for _ in range(10):
        dashboard.poll_now()
        if "GPS" in panel.locator("h2").inner_text():
            break
        dashboard.page.wait_for_timeout(500)
    expect(panel.locator("h2")).to_have_text("GPS − scale")
    expect(panel.locator(".basis")).to_contain_text(re.compile(r"newest value \d+ s old"))
    now = served.client.source(scale)
    # Half of the last digit shown, and a few seconds of prediction.
    assert figure(panel.locator(".figure")) == pytest.approx([now["offset_ns"], now["sigma_ns"]], abs=0.06)
    expect(panel.locator("canvas")).to_be_in_viewport()
    expect(panel.locator(".holdover")).to_be_hidden()

    dashboard.expected.append("status of 422")
    dashboard.press("Cs2")
    dashboard.press("GPS minus it…")
    dashboard.type_in({"At (": "2001-01-01"})
    dashboard.press("Ask")
    expect(dashboard.error_at("At (")).to_be_visible()
    mjd = round(to_mjd(int(times_us[100])), 4)
    dashboard.type_in({"At (": str(mjd)})
    dashboard.press("Ask")
    then = served.client.source_minus(scale, [mjd], clock="Cs2")
    shown = figure(dashboard.dialog.locator(".figure"))
    assert shown == pytest.approx([then["offset_ns"][0], then["sigma_ns"][0]], abs=0.05)
    dashboard.finish("Close")

    dashboard.press("Export…")
    dashboard.dialog.get_by_label("Minus").select_option("Cs2")
    dashboard.dialog.get_by_label("Format").select_option("tempo2")
    dashboard.type_in({"Its header": "UTC(site) UTC(GPS)", "Spacing": "86400"})
    if browser.browser_type.name != "chromium":
        pytest.skip("Playwright does not report the downloads of an ordinary Firefox")
    with dashboard.page.expect_download() as saved:
        dashboard.finish("Download")
    query = {"clock": "Cs2", "format": "tempo2", "header": "UTC(site) UTC(GPS)", "spacing_s": 86400}
    assert saved.value.path().read_text() == served.http.get(f"/v1/scales/{scale}/source-minus", params=query).text


def test_holdover_is_shown_with_its_deadline_until_the_jump_is_accepted(served, visit):
    scale, _, feed = receiving(served, 480, [Fault("time_step", "Rx", 460, 2000.0)], auto_steer=True)
    served.client.change_clock(scale, "Rx", source="GPS")
    feed(0, 478)
    dashboard = visit(served, scale=scale, theme="dark", options={"viewport": {"width": 360, "height": 800}})
    banner = dashboard.page.locator(".holdover")
    expect(banner).to_contain_text(re.compile(r"GPS is \+(19|20)\d\d ns from the clocks' prediction"))
    expect(banner).to_contain_text(re.compile(r"tolerance of ±100 ns may be reached in [\d.]+ days, at about 20"))
    expect(banner).to_be_in_viewport()
    assert dashboard.page.evaluate("document.documentElement.scrollWidth") <= 360

    dashboard.press("Accept the jump…")
    dashboard.type_in({"Reason": "a new antenna cable"})
    dashboard.finish("Accept")
    feed(478, 480)
    expect(dashboard.events.filter(has_text="a new antenna cable")).to_have_count(1)
    expect(banner).to_be_hidden()


def test_the_plot_has_every_part_and_a_wild_value_does_not_flatten_it(served, visit):
    series = {
        "source": "UTC",
        "mjd": [1, 2, 3, 4],
        "offset_ns": [1, 2, 3, 4],
        "sigma_ns": [1, 1, 2, 3],
        "basis": ["final", "provisional", "predicted", "predicted"],
        "steer_rate_ns_per_day": [0, 0, 500, 500],
        "evidence": [{"kind": "final", "name": "UTC", "mjd": [1, 2], "offset_ns": [1, 9e5], "used": [True, False]}],
    }
    held = {"series": series, "steers": [{"kind": "steer", "mjd": 2, "message": ""}], "from": 1, "to": 4}
    held["latestMjd"] = 4
    plot = visit(served).call("plot/tie", "(m, held) => JSON.stringify(m.describeTie(held, {tolerance_ns: 10}))", held)
    plot = json.loads(plot)
    lines = {line.get("name"): line for line in plot["lines"]}
    assert (lines[None]["x"], lines["predicted"]["x"], lines["predicted"]["upper"]) == ([1, 2], [2, 3, 4], [3, 5, 7])
    assert (lines["UTC"]["y"], lines["not used"]["y"]) == ([1], [plot["y"]["max"]])
    assert [limit["at"] for limit in plot["limits"]] == [-10, 10]
    assert plot["y"]["min"] < min(lines["steers"]["y"]) < max(lines["steers"]["y"]) < -10 < 10 < plot["y"]["max"] < 12
    assert [mark["at"] for mark in plot["marks"]] == [2]


def test_a_clock_takes_a_datasheet_and_shows_what_is_learnt_of_it(served, visit):
    client, scale = served.client, new_scale(served, epochs(300), **NEVER_STALE)
    dashboard = visit(served, scale=scale, against="learnt")
    dashboard.expected.append("status of 422")
    dashboard.press("Add a clock…")
    dashboard.dialog.get_by_label("Type").select_option("gpsdo")
    dashboard.type_in({"Name": "Box", "Datasheet": "1 = 5", "Outside time": "GPS"})
    dashboard.press("Add")
    expect(dashboard.error_at("Datasheet")).to_contain_text("too large")
    dashboard.type_in({"Datasheet": "1 s = 5e-12, 100 8.5e-13"})
    dashboard.finish("Add")
    added = client.clock(scale, "Box")
    assert [added[field] for field in ("type", "source", "monitored")] == ["gpsdo", "GPS", True]
    assert {float(tau): figure for tau, figure in added["adev"].items()} == {1: 5e-12, 100: 8.5e-13}

    dashboard.press("Box")
    dashboard.press("Describe…")
    dashboard.type_in({"Outside time": ""})
    dashboard.finish("Change")
    assert client.journal_entry(scale, client.scale(scale)["entry_count"])["content"]["change"] == {"source": None}

    expect(dashboard.page.locator("#stability canvas")).to_be_visible()
    assert dashboard.asked("stability") == []
    dashboard.press("H1")
    expect(dashboard.dialog.locator("canvas")).to_be_visible()
    expect(dashboard.dialog).to_contain_text("only its type's figure")
    clock = {"learnt": [{"tau_s": 1, "hadamard": 3, "measured": False}, {"tau_s": 2, "hadamard": 4, "measured": True}]}
    drawn = "(m, clock) => m.learntLines(clock).map(({dashed, y}) => [Boolean(dashed), y])"
    assert dashboard.call("plot/learnt", drawn, clock) == [[True, [3, 4]], [False, [None, 4]]]
