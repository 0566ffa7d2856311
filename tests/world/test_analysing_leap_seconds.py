"""`stability --scale` and `fit --scale` read their times by the service's leap seconds."""

import numpy as np
import pytest

from paperclock.model.epochs import SECOND_US, format_epoch, parse_epoch
from tests.world.leap_lists import leap_list

LEAP = "2024-06-30T23:59:60Z"


@pytest.mark.parametrize(("command", "said"), [("stability", "tau0 1 s"), ("fit", "fit 1 gave no levels")])
def test_a_span_may_end_on_a_leap_second_that_only_the_service_knows(sqlite_server, paperclock, command, said):
    client = sqlite_server.client
    client.load_leap_seconds(leap_list({"2024-07-01": 1}))
    client.create_scale("lab", clocks=[{"name": "A", "type": "maser"}, {"name": "B", "type": "maser"}])
    epochs = [format_epoch(parse_epoch(LEAP) + second * SECOND_US) for second in range(-3, 3)]
    values_ns = np.random.default_rng(1).normal(0, 0.001, len(epochs)).tolist()
    rows = zip(epochs, values_ns, strict=True)
    client.add_readings("lab", [{"epoch": at, "reference": "A", "differences_ns": {"B": ns}} for at, ns in rows])
    done = paperclock(command, "--scale", "lab", "--url", sqlite_server.url, "--to", LEAP)
    # Four epochs are too few for a fit, and only the service can know that.
    assert said in done.stdout + done.stderr
