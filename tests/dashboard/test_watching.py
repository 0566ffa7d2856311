"""The page follows a real server."""

import re
import subprocess

import pytest
from playwright.sync_api import expect

from paperclock.simulation.clocks import Fault
from tests.dashboard.pages import NEVER_STALE, number
from tests.service.fixtures import serving, wait_for
from tests.service.laboratory import CLOCKS, NAMES, STEP, epochs, hour, new_scale


def test_a_posted_reading_appears_without_the_history_being_read_again(served, visit):
    readings = epochs(61)
    scale = new_scale(served, readings[:60], **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    dashboard.plotted("H2", hour(59))
    expect(dashboard.page.locator("#stability canvas")).to_be_visible()

    report = served.client.add_reading(scale, readings[60])
    expect(dashboard.page.locator("#facts")).to_contain_text("2024-01-03 12:00:00 UTC")
    expect(dashboard.verdict).to_have_text("Good")
    expect(dashboard.page.locator("#facts")).to_contain_text("4 of 4")
    shown = map(number, dashboard.row("H2").locator("td.number").all_text_contents())
    # Half of the last digit that each column shows.
    digits = {"offset_ns": 5e-4, "rate_ns_per_day": 5e-3, "drift_ns_per_day2": 5e-3, "z": 0.05}
    assert list(shown) == [pytest.approx(report["clocks"][1][field], abs=half) for field, half in digits.items()]

    assert len(dashboard.plotted("H2", hour(60))) == 61
    first, *later = dashboard.asked("history")
    assert "from" not in first
    assert min(query["from"] for query in later) == [hour(59)]
    assert len(dashboard.asked("stability")) == 1


def test_the_axes_follow_the_options_though_their_ranges_stay(served, visit):
    dashboard = visit(served, scale=new_scale(served, epochs(22, [STEP]), **NEVER_STALE))
    dashboard.plotted("Cs 1", hour(21))
    dashboard.page.evaluate("""() => {
        const canvas = CanvasRenderingContext2D.prototype, fillText = canvas.fillText;
        window.written = [];
        canvas.fillText = function (text, ...rest) { written.push(text); fillText.call(this, text, ...rest); };
    }""")

    def shows(pattern):
        wait_for(lambda: any(re.fullmatch(pattern, text) for text in dashboard.page.evaluate("written")))

    dashboard.page.get_by_label("Remove steps").uncheck()
    shows(r"↕ [45]\d\d ns")
    dashboard.page.locator("#history").get_by_text("Rates", exact=True).click()
    shows(r"↕ .* ns/day")


def test_a_planted_step_degrades_the_health_then_becomes_an_event_and_leaves_the_plot(served, visit):
    readings = epochs(22, [STEP])
    scale = new_scale(served, readings[:20], **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    dashboard.plotted("Cs 1", hour(19))

    served.client.add_reading(scale, readings[20])
    expect(dashboard.verdict).to_have_text("Degraded")
    expect(dashboard.why).to_contain_text("Cs 1 is suspect")
    expect(dashboard.page.locator("td.beyond")).to_have_count(1)
    assert dashboard.plotted("Cs 1", hour(20))[20]["offset_ns"] > 490

    served.client.add_reading(scale, readings[21])
    expect(dashboard.events.first).to_contain_text(re.compile(r"Cs 1 stepped by \+(499|500)\.\d ns; corrected"))
    held = [row["offset_ns"] for row in dashboard.plotted("Cs 1", hour(21))]
    assert held == [row["offset_ns"] for row in served.client.history(scale, clock="Cs 1", without="steps")]
    assert abs(held[20]) < 20

    dashboard.page.get_by_label("Kind of event").select_option("time_step")
    expect(dashboard.events).to_have_count(1)
    dashboard.page.get_by_label("Events of clock").select_option("H2")
    expect(dashboard.events).to_have_count(0)


def test_a_thinned_history_keeps_a_spike_of_one_epoch(served, visit):
    spike = Fault("read_error", "H2", 1777, 5.0)
    starts = [[0, 0, 0], [3e6, 5000, 0], [0, 0, 0], [0, 0, 0]]
    scale = new_scale(served, epochs(3000, [spike], starts))
    dashboard = visit(served, scale=scale, span="all")
    rows = dashboard.plotted("H2", hour(2999))
    assert len(rows) <= 1000
    # The page thins again as live readings pile up.
    thinner = dashboard.call("plot/series", "(m, rows) => m.thin(rows, 400)", rows)
    assert len(thinner) < len(rows)
    for kept in (rows, thinner):
        assert hour(1777) in [row["epoch"] for row in kept]


def test_a_frequency_step_is_taken_out_by_its_true_size_and_not_its_logged_one(served, visit):
    given = [{**clock, "tune": False} for clock in CLOCKS]
    scale = new_scale(served, epochs(900, [Fault("frequency_step", "Cs 1", 450, 200.0)]), clocks=given)
    (logged,) = served.client.events(scale, clock="Cs 1", kind="frequency_step")
    assert abs(logged["size_ns_per_day"] - 200) > 3
    dashboard = visit(served, scale=scale, span="all")
    dashboard.plotted("Cs 1", hour(899))
    drawn = dashboard.call("plot/record", "(m) => m.rowsToDraw().get('Cs 1').map((row) => row.offset_ns)")
    # The clock's true rate is 0. White FM of 2.5 ns blurs a change between two 19-day means by 0.9 ns/day.
    assert abs((drawn[-1] - drawn[450]) - (drawn[449] - drawn[0])) / 18.75 < 1.5


def test_an_import_is_not_streamed_epoch_by_epoch(served, visit):
    readings = epochs(3000)
    scale = new_scale(served, readings[:5], **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    dashboard.plotted("H1", hour(4))
    dashboard.call("core/lab", "(m) => { window.told = 0; m.on('report', () => told++) }")
    with dashboard.page.expect_event("requestfailed", lambda request: "/stream" in request.url):
        served.client.add_readings(scale, readings[5:])
    dashboard.poll_now()
    assert dashboard.plotted("H1", hour(2999))
    assert dashboard.page.evaluate("told") < 10


def test_it_says_when_the_server_is_lost_and_catches_up_when_it_is_back(sqlite_database, visit):
    readings = epochs(12)
    with serving(sqlite_database) as server:
        scale = new_scale(server, readings[:10])
        dashboard = visit(server)
        expect(dashboard.verdict).to_have_text("Stale")
        dashboard.plotted("H1", hour(9))
    dashboard.expected += ["net::ERR_", "status of 503"]
    expect(dashboard.verdict).to_have_text("Server lost")
    expect(dashboard.page).to_have_title(f"Server lost · {scale} · Paperclock")

    with serving(sqlite_database, port=int(server.url.rpartition(":")[2])) as server:
        server.client.add_reading(scale, readings[10])
        expect(dashboard.verdict).to_have_text("Stale")
        server.client.add_reading(scale, readings[11])
        assert len(dashboard.plotted("H1", hour(11))) == 12


def test_the_commands_that_an_empty_service_shows_work(sqlite_server, visit):
    dashboard = visit(sqlite_server)
    commands = dashboard.page.locator("#welcome pre", has_text="curl")

    def paste(command):
        environment = {"PATH": "/usr/local/bin:/usr/bin:/bin"}
        subprocess.run(command.inner_text(), shell=True, check=True, capture_output=True, env=environment)

    paste(commands.first)
    expect(dashboard.verdict).to_have_text("Waiting")
    sqlite_server.client.add_clock("lab", "it's $HOME", type="maser")
    dashboard.poll_now()
    expect(commands).to_contain_text("$HOME")
    paste(commands)
    expect(dashboard.page.locator("#welcome")).to_be_hidden()
    assert sqlite_server.client.clock("lab", "it's $HOME")["status"] == "learning"


def test_the_address_keeps_the_view_and_back_undoes_a_zoom(served, visit):
    scale = new_scale(served, epochs(97))
    dashboard = visit(served, scale=scale)
    dashboard.plotted("H1", hour(96))
    dashboard.press("Rates")
    dashboard.press("MJD")
    dashboard.page.get_by_label("Plot H2").uncheck()
    box = dashboard.page.locator("#history .u-over")
    expect(dashboard.page.locator("#history .plot")).to_have_attribute("aria-busy", "false")
    width = box.bounding_box()["width"]
    box.drag_to(box, source_position={"x": width / 4, "y": 50}, target_position={"x": width / 2, "y": 50}, steps=3)
    view = dashboard.view
    # A pixel is a hundredth of a day.
    assert [float(view[end][0]) for end in ("from", "to")] == pytest.approx([60311, 60312], abs=0.02)

    other = visit(served, **view)
    expect(other.page.get_by_role("button", name="Rates")).to_have_attribute("aria-pressed", "true")
    expect(other.page.locator("#history .caption")).to_contain_text(f"MJD {float(view['from'][0]):.5f}"[:-1])
    assert other.asked("history")[0]["clock"] == [name for name in NAMES if name != "H2"]

    dashboard.page.go_back()
    wait_for(lambda: "from" not in dashboard.view)
    assert len(dashboard.plotted("H1", hour(96))) == 97


def test_a_mangled_address_falls_back_or_says_what_is_wrong(served, visit):
    scale = new_scale(served, epochs(25))
    nonsense = dict.fromkeys(("plot", "span", "from", "to", "time", "theme", "statistic", "clock"), "constructor")
    assert len(visit(served, scale=scale, **nonsense).plotted("H1", hour(24))) == 25
    expect(visit(served, scale="gone").page.locator("#welcome")).to_contain_text("There is no scale called gone")


def test_it_works_behind_a_proxy_with_a_prefix_that_holds_back_the_stream(served, visit):
    readings = epochs(26)
    scale = new_scale(served, readings[:25], **NEVER_STALE)
    dashboard, prefix, strays = visit(served, go=False), f"{served.url}/clock-room/", []

    def proxy(route):
        if "/stream" in route.request.url:
            return None
        if route.request.url.startswith(prefix):
            return route.continue_(url=route.request.url.replace("/clock-room/", "/"))
        strays.append(route.request.url)
        return route.abort()

    dashboard.page.route("**/*", proxy)
    dashboard.go("/clock-room/", scale=scale).plotted("H1", hour(24))
    served.client.add_reading(scale, readings[25])
    dashboard.poll_now()
    dashboard.poll_now()
    dashboard.plotted("H1", hour(25))
    dashboard.press("Rates")
    assert dashboard.page.url.startswith(prefix)
    assert dashboard.page.get_by_role("link", name="API").evaluate("link => link.href") == f"{prefix}docs"
    assert strays == []


@pytest.mark.parametrize(("width", "clocks"), [(360, 40), (1280, 40), (800, 3)])
def test_the_page_needs_no_sideways_scrolling(served, visit, width, clocks):
    names = [f"Clock {k}" for k in range(clocks)]
    served.client.create_scale(scale := f"wide{width}", clocks=[{"name": name, "type": "caesium"} for name in names])
    reading = {"reference": names[0], "differences_ns": dict.fromkeys(names[1:], -4_946_245.326)}
    served.client.add_readings(scale, [{"epoch": hour(k), **reading} for k in range(5)])
    dashboard = visit(served, options={"viewport": {"width": width, "height": 800}}, scale=scale)
    dashboard.plotted(names[0], hour(4))
    expect(dashboard.page.locator("#clocks tbody tr")).to_have_count(clocks)
    overflows = "all => all.map(each => each.scrollWidth - each.clientWidth)"
    assert set(dashboard.page.locator("html, main .panel, #clocks .scroll").evaluate_all(overflows)) == {0}
