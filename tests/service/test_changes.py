"""An event says what a command changed, and from what to what."""

import pytest

from paperclock import Scale
from paperclock.model.commands import SettingsChange, Steer
from paperclock.model.errors import ConflictError, InputError
from paperclock.operations.admin.verifying import verify
from paperclock.operations.transaction import editing
from tests.service.laboratory import CLOCKS, epochs, hour, new_scale

TABLE = {"marks_ns": [0, 5, 10], "corrections_ns": [0, 0.1, 0]}


def test_settings_and_delays_are_told_from_and_to(sqlite_server):
    client, scale = sqlite_server.client, new_scale(sqlite_server, epochs(5))
    client.change_scale(scale, threshold=5, method="reduced", horizon_days=None, auto_steer=True, linearity=TABLE)
    client.change_scale(scale, threshold=5)
    client.change_clock(scale, "H2", delay_ns=1234.5678)
    client.change_clock(scale, "H2", delay_ns=7, epoch=hour(10))
    client.change_clock(scale, "H2", delay_ns=9, epoch=hour(20))
    assert [event["message"] for event in client.events(scale)] == [
        "The settings were changed: horizon_days from 30 to none, threshold from 4 to 5, "
        "auto_steer from false to true, linearity from none to 3 marks",
        "The settings were changed: every value stays as it was",
        "H2 was changed: delay_ns from 0 to 1234.5678",
        f"H2 was changed: delay_ns from 1234.5678 to 7 at {hour(10)}",
        f"H2 was changed: delay_ns from 7 to 9 at {hour(20)}",
    ]
    assert verify(sqlite_server.service, scale).difference is None


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"noise": {"white_fm_ns": 3}}, "white_fm_ns from 2 to 3"),
        ({"monitored": True, "bipm_code": 1350001}, "monitored from false to true, bipm_code from none to 1350001"),
        ({"output": {"tolerance_ns": 2}}, "monitored from false to true, output.tolerance_ns from none to 2"),
        ({"drift_sigma_ns_per_day2": 0.5}, "the uncertainty of its drift widened by 0.5 ns/day²"),
    ],
)
def test_a_clocks_change_is_told_from_and_to(change, told):
    scale = Scale([*CLOCKS[:3], {"name": "UTC(k)", "noise": {"white_fm_ns": 2}}])
    for reading in epochs(5):
        scale.add_reading(reading)
    scale.change_clock("UTC(k)", **change)
    assert scale.events()[-1]["reason"] == told


def test_settings_that_cannot_be_meant_are_refused_wherever_they_are_given(sqlite_server):
    client, scale = sqlite_server.client, new_scale(sqlite_server, start_on="H2")
    for refused in (
        lambda: client.change_scale(scale, threshold=1e99),
        lambda: client.create_scale("new", threshold=1e99),
        lambda: client.reprocess(scale, name="new", settings={"threshold": 1e99}),
    ):
        with pytest.raises(InputError, match=r"1e\+99 .* at most 1,000,000"):
            refused()
    with pytest.raises(InputError, match="start_on names 'H9', which is not among the clocks"):
        client.change_scale(scale, start_on="H9")
    with pytest.raises(ConflictError, match="waiting to start on 'H2'"):
        client.remove_clock(scale, "H2")
    assert client.scale(scale)["entry_count"] == 1
    client.add_readings(scale, epochs(5))
    client.remove_clock(scale, "H2")
    assert client.change_scale(scale, start_on="H2", threshold=5)["threshold"] == 5


def test_a_command_that_was_once_accepted_is_not_judged_again(sqlite_server):
    client, scale = sqlite_server.client, new_scale(sqlite_server, epochs(5), steer_limit_ns=1)
    with editing(sqlite_server.service, scale, None) as editor:
        editor.add(SettingsChange(threshold=1e99, start_on="H9"), accepted=True)
        editor.add(Steer(time_step_ns=5, reason="before the limit"), accepted=True)
    client.add_readings(scale, epochs(8)[5:])
    client.retract(scale, last=1)
    assert client.change_scale(scale, max_weight=0.9)["threshold"] == 1e99
    assert verify(sqlite_server.service, scale).difference is None
