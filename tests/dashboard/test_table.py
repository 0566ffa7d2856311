"""The table of many clocks, and which scale the page opens."""

import numpy as np
from playwright.sync_api import expect

from paperclock.model.definitions import Clock
from paperclock.operations.write.readings import add_batch
from paperclock.simulation.clocks import Fault, simulate
from tests.dashboard.pages import NEVER_STALE
from tests.service.laboratory import CLOCKS, HOUR_US, START_US, epochs, new_scale


def test_the_fed_scale_opens_with_its_faulty_clock_first_and_sorts_and_filters(sqlite_server, visit):
    new_scale(sqlite_server, epochs(3))
    clocks = [{"name": f"Cs{n}", "noise": {"white_fm_ns": 1 if n == 17 else 3}} for n in range(1, 41)]
    sqlite_server.client.create_scale("trial", clocks=clocks, **NEVER_STALE)
    sqlite_server.client.create_scale("working", clocks=clocks, **NEVER_STALE)
    fault = Fault("time_step", "Cs38", 29, 500.0)
    lab = simulate([Clock(**clock) for clock in clocks], START_US + HOUR_US * np.arange(30), 1, faults=[fault])
    add_batch(sqlite_server.service, "working", [lab.readings()], None)

    dashboard = visit(sqlite_server)
    names = dashboard.page.locator("#clocks button.name")
    expect(names.first).to_have_text("Cs38")
    expect(names.first).to_be_in_viewport()
    expect(dashboard.page.get_by_label("Plot Cs38")).to_be_checked()
    assert dashboard.view["scale"] == ["working"]

    for heading, first in (
        ("Weight", "Cs17"),
        ("Weight", "Cs38"),
        ("Clock", "Cs1"),
        ("Clock", "Cs40"),
        ("Clock", "Cs38"),
    ):
        dashboard.press(heading)
        expect(names.first).to_have_text(first)

    dashboard.page.get_by_label("Filter").fill("cs4 susp")
    expect(names).to_have_text(["Cs38", "Cs4", "Cs40"])
    dashboard.page.get_by_label("Plot every clock").check()
    assert sorted(dashboard.view["clock"]) == ["Cs38", "Cs4", "Cs40"]

    forecast = sqlite_server.client.forecast("working")
    expect(dashboard.page.locator("#stability")).to_contain_text("dashed: estimated")
    dashboard.press("How good is the scale?")
    expect(dashboard.dialog.locator("dd").nth(1)).to_have_text(
        f"±{forecast['holdover'][1]['sigma_ns']:#.2g} ns on Cs17 a guess: the record of 29 h is too short"
    )


def test_the_levels_in_force_and_long_term_shares_are_shown_and_a_stale_scale_has_no_ok_clock(served, visit):
    too_low = [{"name": "Cs 1", "noise": {"white_fm_ns": 0.25}} if c["name"] == "Cs 1" else c for c in CLOCKS]
    scale = new_scale(served, epochs(300), clocks=too_low)
    clock = served.client.clock(scale, "Cs 1")
    assert clock["noise_factor"] > 3
    dashboard = visit(served, scale=scale)
    expect(dashboard.page.locator("#clocks .status")).to_have_text(["stale"] * 4)

    dashboard.press("Noise")
    row = dashboard.row("Cs 1")
    expect(row).to_contain_text("untuned")
    expect(row.locator(".number").nth(1)).to_have_text(f"{0.25 * clock['noise_factor']:#.2g}")
    share = served.client.clock(scale, "H2")["long_term_share"]
    expect(dashboard.row("H2").locator(".share")).to_have_text(f"{100 * share:.2f}")
    dashboard.press("Cs 1")
    expect(dashboard.dialog).to_contain_text("times those given")
    dashboard.press("Tune…")
    dashboard.press("Tune")
    expect(row).not_to_contain_text("untuned")
