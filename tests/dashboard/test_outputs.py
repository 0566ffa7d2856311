"""The plot of the steered outputs."""

from playwright.sync_api import expect

from tests.dashboard.pages import NEVER_STALE
from tests.outputs.bench import MASER


def test_an_output_that_runs_away_is_shown_as_it_is(served, visit):
    client = served.client
    client.create_scale("steered", clocks=[{"name": name, "noise": MASER} for name in "ABCD"], **NEVER_STALE)

    def read(hours, offset_ns):
        for hour in hours:
            differences_ns = {"B": 1.0, "C": 2.0, "D": -offset_ns}
            client.add_reading(
                "steered", {"mjd": 60000 + hour / 24, "reference": "A", "differences_ns": differences_ns}
            )

    read(range(10), 0.0)
    dashboard = visit(served, scale="steered")
    panel = dashboard.page.locator("#outputs")
    expect(dashboard.row("D")).to_be_visible()
    expect(panel).to_be_hidden()

    client.change_clock("steered", "D", output={"tolerance_ns": 5})
    client.adjust_clock("steered", "D", rate_ns_per_day=0.01, reason="as advised")
    read(range(10, 16), 400.0)
    dashboard.poll_now()
    expect(panel).to_contain_text("ns, past its tolerance of ±5 ns")
    expect(panel).to_contain_text("D: +400.0")
    expect(panel.locator("canvas")).to_be_visible()
    expect(dashboard.verdict).to_have_text("Bad")
    expect(dashboard.events.first).to_contain_text("D is +400.0 ns from the scale")
    assert "as advised" not in "".join(dashboard.events.all_text_contents())
    own = [query for query in dashboard.asked("history") if query["clock"] == ["D"]]
    assert own
    assert not any("without" in query for query in own)


def test_a_jump_is_told_at_once_as_measured_and_a_prediction_never_is(served, visit):
    clocks = [{"name": name, "noise": MASER} for name in "ABC"] + [{"name": "D", "output": {"tolerance_ns": 5}}]
    served.client.create_scale("jumping", clocks=clocks, **NEVER_STALE)

    def read(hour, **output):
        reading = {"mjd": 60000 + hour / 24, "reference": "A", "differences_ns": {"B": 1.0, "C": 2.0, **output}}
        served.client.add_reading("jumping", reading)

    for hour in range(10):
        read(hour, D=0.0)
    dashboard = visit(served, scale="jumping")
    caption = dashboard.page.locator("#outputs .caption")
    expect(caption).to_contain_text("within its tolerance of ±5 ns, measured at 2023-02-25 09:00:00")

    read(10, D=-400.0)
    expect(caption).to_contain_text("past its tolerance of ±5 ns, measured at 2023-02-25 10:00:00")
    with dashboard.page.expect_response("**/clocks"):
        dashboard.poll_now()
    expect(caption).to_contain_text("D: +400.0")
    expect(dashboard.row("D")).to_contain_text("+400.0")

    read(11, D=-400.0)
    expect(dashboard.events.filter(has_text="stepped")).to_contain_text("the output itself moved")
    read(12)
    expect(caption).to_contain_text("measured at 2023-02-25 11:00:00 UTC and not since")
