"""A command does what its form showed, once; its errors stand at their fields; and typed text is not lost."""

import re

from playwright.sync_api import expect

from tests.dashboard.pages import NEVER_STALE
from tests.service.laboratory import STEP, epochs, hour, new_scale

NOT_THE_PAGES_WORDS = re.compile(r"\w_\w|--|`|(GET|POST) /")


def compared(served):
    scale = new_scale(served, epochs(100), **NEVER_STALE)
    for day in range(4):
        served.client.compare(scale, epoch=hour(24 * day), offset_ns=10 + 2 * day)
    return scale


def test_a_double_click_opens_one_form_and_old_advice_is_not_followed_unawares(served, visit):
    scale = compared(served)
    dashboard = visit(served, scale=scale)
    follow = dashboard.page.get_by_role("button", name="Follow…")
    expect(follow).to_be_visible()
    release = dashboard.hold_back("**/steering-advice*")
    follow.dblclick()
    release()
    dashboard.type_in({"Reason": "as advised"})
    expect(dashboard.dialog).to_have_count(1)

    served.client.steer(scale, rate_ns_per_day=2, reason="from another desk")
    dashboard.press("Steer")
    expect(dashboard.dialog.get_by_role("alert")).to_contain_text("from another desk")
    assert len(served.client.steers(scale)) == 1
    dashboard.press("Cancel")

    # The second half of a double click, on the button of the form that the first half opened.
    dashboard.press("H2")
    dashboard.press("Remove…")
    dashboard.page.get_by_role("button", name="Remove", exact=True).dispatch_event("click", {"detail": 2})
    dashboard.finish("Cancel")
    expect(dashboard.row("H2").locator(".name")).to_be_focused()
    assert [request for request in dashboard.requests if request.method == "DELETE"] == []


def test_a_step_that_the_scale_has_found_is_not_counted_twice(served, visit):
    readings = epochs(23, [STEP])
    client, scale = served.client, new_scale(served, readings[:21], **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    dashboard.press(STEP.clock)
    dashboard.press("Adjust…")
    dashboard.type_in({"Time step": "500", "Reason": "new cable"})
    # It is found while the form is open.
    client.add_readings(scale, readings[21:])
    dashboard.press("Record the adjustment")
    expect(dashboard.error_at("Time step")).to_contain_text("found this step already")
    expect(dashboard.dialog).to_contain_text(re.compile(r"step of \+(499|500)\.\d ns in Cs 1 at 2024-01-01 20:00:00"))
    assert client.events(scale, kind="adjustment") == []

    dashboard.type_in({"When": hour(30)})
    dashboard.dialog.get_by_label("another move").check()
    dashboard.finish("Record the adjustment")
    assert [(event["epoch"], event["size_ns"]) for event in client.events(scale, kind="adjustment")] == [
        (hour(30), 500)
    ]

    dashboard.press("H2")
    dashboard.press("Adjust…")
    dashboard.type_in({"Time step": "7", "Reason": "last week", "When": hour(3)})
    dashboard.press("Declare it in a copy…")
    expect(dashboard.dialog.get_by_label("moved ahead")).to_have_value("7")
    expect(dashboard.dialog.get_by_label("Clock").first).to_have_value("H2")


def test_a_repair_that_ends_behind_another_form_is_told_and_leaves_its_text(served, visit):
    scale = new_scale(served, epochs(10), **NEVER_STALE)
    dashboard = visit(served, scale=scale)
    dashboard.repair("Retract…")
    dashboard.type_in({"How many": "2"})
    dashboard.press("Check first")
    expect(dashboard.dialog).to_contain_text("2 epochs will go")
    release = dashboard.hold_back("**/retraction")
    dashboard.press("Retract")
    dashboard.page.keyboard.press("Escape")

    dashboard.press("Steer…")
    dashboard.type_in({"Rate": "1", "Reason": "half written"})
    release()
    expect(dashboard.dialog).to_contain_text("Retracted 2 epochs")
    expect(dashboard.page.locator("#facts")).to_contain_text("2024-01-01 07:00:00")
    expect(dashboard.dialog.get_by_label("Reason")).to_have_value("half written")
    dashboard.press("Steer")
    expect(dashboard.dialog.get_by_role("alert")).to_contain_text("was repaired after this form was opened")

    dashboard.page.keyboard.press("Escape")
    expect(dashboard.done).to_have_text("Retracted 2 epochs")
    dashboard.press("Steer…")
    dashboard.finish("Steer")
    assert [steer["reason"] for steer in served.client.steers(scale)] == ["half written"]
    assert dashboard.loads == 1


BAD_VALUES = [
    (["Settings…"], {"Largest weight": "7"}, "Change", "Largest weight", "at most 1"),
    (["Settings…"], {"The k of": "op!"}, "Change", "The k of", "capital letters"),
    (["Add a clock…"], {"Name": "H2"}, "Add", "Name", "already has a clock"),
    (["Add a clock…"], {"Name": "a/b_c"}, "Add", "Name", "'a/b_c' can't be a name"),
    (["Add a clock…"], {"Name": ""}, "Add", "Name", "needed"),
    (["Steer…"], {"Drift": "1e10", "Reason": "x"}, "Steer", "Drift", "too large"),
    (["H2", "Delay…"], {"Delay (": "3", "From": hour(1)}, "Change the delay", "From", "Repairs › Correct the past"),
    (["H2", "Delay…"], {"From": "2024-02-30"}, "Change the delay", "From", "not a time"),
    (["H2", "Delay…"], {"From": "2500-01-01"}, "Change the delay", "From", "1900 and 2200"),
    (["H2", "Rename…"], {"New name": "H1"}, "Rename", "New name", "already has a clock"),
    (["Repairs…", "Retract…"], {"How many": "99"}, "Check first", "How many", "only 10 epochs"),
    (["Repairs…", "Retract…"], {"How many": "1.5"}, "Check first", "How many", "whole number"),
    (["Repairs…", "Retract…"], {"Or all": "2025-01-01"}, "Check first", "Or all", "no reading from"),
    (
        ["Repairs…", "Leave out readings…"],
        {"From": hour(5), "To": hour(2)},
        "Compute the copy",
        "To",
        "before the start",
    ),
    (["Compare…", "Type one value…"], {"At (": hour(2), "Value": "1", "Uncert": "0"}, "Record", "Uncert", "too small"),
]


def test_a_bad_value_is_told_at_its_field_in_the_pages_words(served, visit):
    scale = new_scale(served, epochs(10), **NEVER_STALE)
    entries = served.client.scale(scale)["entry_count"]
    dashboard = visit(served, scale=scale)
    dashboard.expected.append("status of 4")
    for way, typed, action, label, words in BAD_VALUES:
        for name in way:
            dashboard.press(name)
        expect(dashboard.dialog.get_by_role("button", name=action, exact=True)).to_be_visible()
        dashboard.type_in(typed)
        dashboard.press(action)
        expect(dashboard.error_at(label)).to_contain_text(words)
        expect(dashboard.dialog.get_by_label(label).first).to_be_focused()
        assert not NOT_THE_PAGES_WORDS.search(dashboard.dialog.get_by_role("alert").inner_text().replace("b_c", ""))
        dashboard.press("Cancel")
    assert served.client.scale(scale)["entry_count"] == entries


def test_the_servers_messages_in_the_pages_words(served, visit):
    dashboard = visit(served)
    for message, words in {
        "raise steer_limit_ns_per_day, or set force": "raise steer limit (ns/day), or tick “Go on”",
        "choose --lab from A, B": "choose “Laboratory” from A, B",
        "cs_1 and 'my_clock' don't fit": "cs_1 and 'my_clock' don't fit",
        "no clock 'x': `paperclock clocks` or GET /clocks lists them": "no clock 'x': Clocks lists them",
        "check `paperclock drive --max_step` and its device": "check `paperclock drive --max_step` and its device",
    }.items():
        script = "(m, text) => m.inWords(text, ['cs_1'], (name) => ({force: 'Go on', lab: 'Laboratory'})[name])"
        assert dashboard.call("core/words", script, message) == words
