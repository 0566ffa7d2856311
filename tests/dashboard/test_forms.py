"""The forms for settings, delays, comparisons and repairs, from the page to the journal."""

from playwright.sync_api import expect

from paperclock.model.definitions import Settings
from tests.dashboard.pages import NEVER_STALE
from tests.service.laboratory import STEP, epochs, hour, new_scale


def test_settings_a_delay_a_role_and_a_comparison_are_recorded(served, visit):
    client, scale = served.client, new_scale(served, epochs(10), max_weight=0.6, **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    dashboard.press("Settings…")
    shown = dashboard.dialog.locator("[name]").evaluate_all("all => all.map((each) => each.name)")
    assert set(shown) - {"key"} == set(Settings.model_fields) - {"linearity"}
    dashboard.press("Change")
    expect(dashboard.dialog.get_by_role("alert")).to_contain_text("Nothing is changed")
    dashboard.type_in({"Threshold": "5", "Largest weight": ""})
    dashboard.finish("Change")
    assert client.journal_entry(scale, client.scale(scale)["entry_count"])["content"] == {
        "threshold": 5,
        "max_weight": None,
    }
    expect(dashboard.events.first).to_contain_text("threshold from 4 to 5, largest weight from 0.6 to none")

    dashboard.press("Cs 1")
    dashboard.press("Delay…")
    dashboard.type_in({"Delay (ns)": "12.5", "From": "2024-01-02 06:00"})
    dashboard.finish("Change the delay")
    expect(dashboard.events.first).to_contain_text(f"delay (ns) from 0 to 12.5 at {hour(30)}")

    dashboard.press("Cs 1")
    dashboard.press("Only monitor…")
    dashboard.finish("Only monitor it")
    assert client.clock(scale, "Cs 1")["monitored"]

    dashboard.press("Compare…")
    dashboard.press("Type one value…")
    expect(dashboard.dialog).to_have_count(1)
    dashboard.dialog.get_by_label("Minus").select_option("UTC(k)")
    dashboard.type_in({"At (": "yesterday", "Value": "−3.2"})
    dashboard.press("Record")
    expect(dashboard.dialog.get_by_role("alert")).to_contain_text("is not a time")
    dashboard.type_in({"At (": "60310.25"})
    dashboard.finish("Record")
    (comparison,) = client.comparisons(scale)
    assert [comparison[field] for field in ("source", "clock", "epoch", "offset_ns")] == [
        "UTC",
        "UTC(k)",
        hour(6),
        -3.2,
    ]


def test_a_clock_is_added_by_name_alone_and_renamed_and_a_command_left_out(served, visit):
    readings = epochs(10)
    client, scale = served.client, new_scale(served, readings[:5], **NEVER_STALE)
    client.change_clock(scale, "UTC(k)", output={"tolerance_ns": 50})
    client.steer(scale, rate_ns_per_day=1, reason="wrong")
    client.adjust_clock(scale, "UTC(k)", rate_ns_per_day=0.01, reason="as advised")
    client.add_readings(scale, readings[5:])
    dashboard = visit(served, scale=scale)
    dashboard.press("Add a clock…")
    dashboard.type_in({"Name": "Rb"})
    dashboard.finish("Add")
    assert [client.clock(scale, "Rb")[field] for field in ("type", "tune", "monitored")] == [None, True, False]

    dashboard.press("Rb")
    dashboard.press("Rename…")
    dashboard.type_in({"New name": "Rb1"})
    dashboard.finish("Rename")
    expect(dashboard.row("Rb1")).to_be_visible()

    dashboard.repair("Leave out a command…")
    # An output's routine steers would crowd out the rest.
    expect(dashboard.dialog).not_to_contain_text("as advised")
    dashboard.dialog.get_by_role("combobox").select_option(str(client.steers(scale)[0]["entry"]))
    dashboard.press("Compute the copy")
    expect(dashboard.dialog).to_contain_text(f"The copy {scale}-2 is ready")
    assert (len(client.steers(scale)), client.steers(f"{scale}-2")) == (1, [])


def test_readings_are_left_out_and_counted_and_the_copy_is_promoted_from_its_own_page(served, visit):
    client, scale = served.client, new_scale(served, epochs(10), **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    # Requests that were under way when the copy took the original's name.
    dashboard.expected.append("status of 40")
    for start, end, said in ((3.25, 3.75, "No reading was left out"), (3, 5, "left out at 3 times")):
        dashboard.repair("Leave out readings…")
        dashboard.type_in({"From": hour(start), "To": hour(end)})
        dashboard.press("Compute the copy")
        expect(dashboard.dialog).to_contain_text(said)
        expect(dashboard.dialog.get_by_role("button", name="Promote…")).to_have_count(int(start == 3))
        dashboard.finish("Close")

    dashboard.page.get_by_label("Scale", exact=True).select_option(f"{scale}-3")
    expect(dashboard.page).to_have_title(f"Good · {scale}-3 · Paperclock")
    dashboard.repair("Promote…")
    expect(dashboard.dialog).to_contain_text(f"{scale}-3 takes the place and the name of {scale}.")
    dashboard.press("Check first")
    dashboard.finish("Promote")
    assert client.scale(scale)["sequence"] == 7
    expect(dashboard.page).to_have_title(f"Good · {scale} · Paperclock")
    expect(dashboard.done).to_contain_text(f"{scale}-3 is now {scale}")


def test_commands_are_taken_back(served, visit):
    client, scale = served.client, new_scale(served, epochs(10), **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    dashboard.press("Repairs…")
    dashboard.press("Take back a steer…")
    expect(dashboard.dialog.get_by_role("alert")).to_have_text("There is no steer to take back")
    dashboard.press("Close")

    client.steer(scale, rate_ns_per_day=1, reason="past")
    client.steer(scale, rate_ns_per_day=2, reason="to come", epoch=hour(50))
    client.adjust_clock(scale, "H2", time_step_ns=5, reason="to come", epoch=hour(50))
    client.compare(scale, epoch=hour(3), offset_ns=10)
    for name, action in (
        ("Take back a steer…", "Take it back"),
        ("Take back a steer…", "Take it back"),
        ("Withdraw an adjustment…", "Withdraw"),
        ("Withdraw a comparison…", "Withdraw"),
    ):
        dashboard.repair(name)
        dashboard.finish(action)
    events = sorted(client.events(scale), key=lambda event: event["id"])
    told = [(event["kind"], event["size_ns_per_day"]) for event in events[-4:]]
    assert told == [("steer_withdrawn", 2), ("steer", -1), ("adjustment_withdrawn", 0), ("comparison_withdrawn", None)]


def test_the_past_is_corrected_and_the_latest_epochs_retracted(served, visit):
    readings = epochs(31, [STEP])
    client, scale = served.client, new_scale(served, readings[:30], **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    # Requests that were under way when another scale took the name.
    dashboard.expected.append("status of 40")
    assert client.events(scale, kind="time_step")

    dashboard.repair("Declare it…")
    dashboard.dialog.get_by_label("Clock").first.select_option(STEP.clock)
    dashboard.type_in({"When": hour(STEP.position - 0.5), "moved ahead": str(STEP.size)})
    dashboard.press("Compute the copy")
    dashboard.press("Promote…")
    dashboard.page.get_by_role("button", name="Check first").dblclick()
    expect(dashboard.dialog).to_contain_text("The scale will step by")
    assert client.events(scale, kind="time_step")
    dashboard.finish("Promote")
    expect(dashboard.events.first).to_contain_text("promoted")
    assert [event["kind"] for event in client.events(scale)] == ["adjustment", "promotion"]

    dashboard.repair("Retract…")
    dashboard.type_in({"How many": "3"})
    dashboard.press("Check first")
    expect(dashboard.dialog).to_contain_text("3 epochs will go")
    dashboard.type_in({"How many": "2"})
    dashboard.press("Check first")
    expect(dashboard.dialog).to_contain_text("2024-01-02 04:00:00 to 2024-01-02 05:00:00 UTC")
    client.add_reading(scale, readings[30])
    dashboard.finish("Retract")
    expect(dashboard.done).to_contain_text("Retracted 2 epochs")
    assert [row["epoch"] for row in client.history(scale, clock="H1")][-2:] == [hour(27), hour(30)]

    old = client.scales(archived=True)[-1]["name"]
    dashboard.repair("Purge…")
    dashboard.dialog.get_by_label("Archived scale").select_option(old)
    dashboard.type_in({"name again": old})
    dashboard.finish("Delete for good")
    assert old not in [each["name"] for each in client.scales(archived=True)]

    dashboard.repair("Archive…")
    dashboard.finish("Archive")
    dashboard.press("Restore…")
    dashboard.finish("Restore")
    expect(dashboard.verdict).to_have_text("Good")
    dashboard.page.close()
