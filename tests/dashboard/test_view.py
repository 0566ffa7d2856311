"""What the page shows is what its link shows, and all of it can be read and reached."""

import numpy as np
import pytest
from playwright.sync_api import expect

from paperclock.model.definitions import Clock
from paperclock.operations.write.readings import add_batch
from paperclock.simulation.clocks import Fault, simulate
from tests.dashboard.pages import NEVER_STALE
from tests.service.laboratory import CLOCKS, HOUR_US, START_US, epochs, hour, new_scale

FORTY = [{"name": f"Cs{n}", "noise": {"white_fm_ns": 3 + n / 10}} for n in range(1, 41)]
TICKED = "#clocks tbody input:checked"


def ticked(dashboard):
    expect(dashboard.page.locator(TICKED).first).to_be_attached()
    return sorted(dashboard.page.locator(TICKED).evaluate_all("all => all.map((each) => each.ariaLabel.slice(5))"))


def test_of_forty_clocks_one_with_a_recent_fault_is_marked_and_a_link_keeps_the_ticked_ones(served, visit):
    times_us = START_US + HOUR_US // 360 * np.arange(700)
    lab = simulate([Clock(**clock) for clock in FORTY], times_us, 1, faults=[Fault("time_step", "Cs38", 294, 500.0)])
    scale = new_scale(served, clocks=FORTY, threshold=6, **NEVER_STALE)

    def feed(start, end):
        add_batch(served.service, scale, [lab.readings().take(slice(start, end))], None)

    feed(0, 290)
    dashboard = visit(served, scale=scale)
    before = ticked(dashboard)
    assert len(before) == 10
    assert "Cs38" not in before
    # Fifty minutes of readings can't show how a clock wanders in a day.
    expect(dashboard.page.locator("#stability")).to_contain_text("the record is too short to tell for a day")
    expect(dashboard.page.locator("#stability summary")).to_contain_text("steps and steers taken out")

    feed(290, 300)
    first = dashboard.page.locator("#clocks tbody tr").first
    expect(first).to_contain_text("Cs38")
    expect(first.locator(".status")).to_have_text("ok")
    expect(dashboard.page.get_by_role("button", name="fault", exact=True)).to_have_count(1)
    other = visit(served, **dashboard.view)
    assert ticked(other) == ticked(dashboard) == before
    other.page.close()

    first.get_by_role("button", name="fault").click()
    expect(dashboard.page.locator(".pointed")).to_contain_text("00:49:00 UTC: Cs38 stepped by +500")
    view = dashboard.view
    assert (view["steps"], "Cs38" in view["clock"]) == (["kept"], True)
    assert 0 < 60310 + 294 / 8640 - float(view["from"][0]) < 100 / 8640

    dashboard.page.go_back()
    dashboard.events.filter(has_text="Cs38 stepped").click()
    assert dashboard.view == view

    feed(300, 700)
    dashboard.poll_now()
    expect(dashboard.page.get_by_role("button", name="fault", exact=True)).to_have_count(0)


def test_a_link_may_give_dates_and_one_that_cannot_be_read_says_so(served, visit):
    scale = new_scale(served, epochs(97), **NEVER_STALE)
    dashboard = visit(served, scale=scale, **{"from": "2024-01-02", "to": "2024-01-03T13:00+01:00"})
    assert dashboard.plotted("H1", hour(60))[0]["epoch"] == hour(24)
    dashboard.press("Rates")
    assert dashboard.view["from"] == ["2024-01-02"]

    dashboard.press("Dates…")
    dashboard.type_in({"From": "2024-01-04 06:00", "To": ""})
    dashboard.finish("Show")
    assert dashboard.plotted("H1", hour(96))[0]["epoch"] == hour(78)

    dashboard.go(scale=scale, to="last week")
    expect(dashboard.done).to_contain_text('ignored: "to=last week"')


def test_the_shares_follow_the_scale_and_ok_is_a_filter(served, visit):
    readings = epochs(400)
    scale = new_scale(served, readings[:100], **NEVER_STALE)
    served.client.add_clock(scale, "New")
    dashboard = visit(served, scale=scale, filter="ok")
    expect(dashboard.page.locator("#clocks button.name")).to_have_count(len(CLOCKS))
    served.client.add_readings(scale, readings[100:399])
    dashboard.poll_now()
    dashboard.plotted("H1", hour(398))
    # No event comes with it, and nothing else tells the page to look.
    served.client.add_reading(scale, readings[399])
    share = served.client.clock(scale, "H2")["long_term_share"]
    shown = "(m, share) => m.lab.clocks[1].long_term_share === share"
    dashboard.poll_now()
    expect(dashboard.row("H2").locator(".share")).to_have_text(f"{100 * share:.2f}")
    assert dashboard.call("core/lab", shown, share)
    expect(dashboard.page.get_by_label("Kind of event")).not_to_contain_text("_")


@pytest.mark.parametrize("width", [1280, 360])
def test_long_names_and_large_offsets_are_whole_and_two_zooms_are_two(served, visit, width):
    names = [f"Hydrogen-maser-in-the-basement-of-the-east-wing-{n}" for n in range(3)]
    scale = new_scale(served, clocks=[{"name": name, "type": "maser"} for name in names], **NEVER_STALE)
    rows = [dict.fromkeys(names[1:], -494_624_532.326 - 1e4 * k) for k in range(97)]
    readings = [{"epoch": hour(k), "reference": names[0], "differences_ns": row} for k, row in enumerate(rows)]
    served.client.add_readings(scale, readings)
    dashboard = visit(served, options={"viewport": {"width": width, "height": 800}}, scale=scale)
    dashboard.plotted(names[0], hour(96))
    cut = "all => all.filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.textContent)"
    assert dashboard.page.locator("html, #clocks :is(.scroll, th, td, button)").evaluate_all(cut) == []

    zoom = dashboard.page.get_by_role("button", name="Zoom in")
    zoom.scroll_into_view_if_needed()
    box = zoom.bounding_box()
    for _ in range(2):
        dashboard.page.mouse.click(box["x"] + 5, box["y"] + 5)
    assert float(dashboard.view["to"][0]) - float(dashboard.view["from"][0]) == pytest.approx(1, abs=1e-5)
