"""Files and arrays of comparisons, through a real server."""

import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from paperclock.model.errors import InputError, UnavailableError
from tests.bipm.samples import CASES, cggtts, erratum, issue, reply, table

NOISE = {"white_fm_ns": 1}
MARCH = issue(459, 61099, {"AAA": [1.0, 2.0, 3.0], "BB": [7.0, 8.0, 9.0]}).encode()
APRIL = issue(460, 61109, {"AAA": [3.0, 4.0]}, erratum("AAA", {61104: 2.5}) + "(2) AAA : A new maser.").encode()


def start(client, scale, mjds=range(61098, 61120), **settings):
    """UTC(AAA) is 10 ns behind the scale."""
    clocks = [{"name": "H1", "noise": NOISE}, {"name": "H2", "noise": NOISE}]
    client.create_scale(scale, clocks=[*clocks, {"name": "UTC(AAA)", "noise": NOISE, "monitored": True}], **settings)
    differences_ns = {"H2": 0.0, "UTC(AAA)": 10.0}
    client.add_readings(scale, [{"mjd": mjd, "reference": "H1", "differences_ns": differences_ns} for mjd in mjds])
    return client


def standing(client, scale):
    return {row["mjd"]: row["offset_ns"] for row in client.comparisons(scale, superseded=False)}


def test_an_issue_is_recorded_once(served, scale, command, tmp_path):
    client = start(served.client, scale)
    (path := tmp_path / "cirt.459").write_bytes(MARCH)
    words = "compare", "--file", path, "--lab", "AAA", "--clock", "UTC(AAA)"
    assert "3 comparisons recorded (MJD 61099 to 61109), 0 already known" in command(*words).stdout
    rows = [(r["source"], r["source_minus_scale_ns"], r["sigma_ns"], r["issue"]) for r in client.comparisons(scale)]
    assert rows == [("UTC", pytest.approx(ns), 0.3, 459) for ns in (-9, -8, -7)]
    journal = client.journal(scale)
    assert "0 comparisons recorded, 3 already known" in command(*words).stdout
    assert client.journal(scale) == journal
    assert "3 of them as revisions" in command(*words, "--sigma-ns", 2, "--skip-bad-rows").stdout
    with pytest.raises(InputError, match=r"cirt\.459: it has no value for 'ZZ': choose --lab from AAA, BB"):
        command("compare", "--file", path, "--lab", "ZZ")


@pytest.mark.parametrize("order", [(0, 1, 0, 2), (1, 0, 2, 1)], ids=["in turn", "backwards"])
def test_an_erratum_outlasts_the_issue_that_it_corrects(served, scale, order):
    client = start(served.client, scale, bipm_acronym="AAA")
    files = MARCH, APRIL, table(61099, {"AAA": [1.0, 2.0, 3.0]}).encode()
    answers = [client.add_comparison_file(scale, files[at]) for at in order]
    assert standing(client, scale) == {61099: 1, 61104: 2.5, 61109: 3, 61114: 4}
    assert [answer["accepted"] for answer in answers[2:]] == [0, 0]
    assert "A new maser" in answers[order.index(1)]["warnings"][0]


def test_final_values_replace_rapid_ones(server):
    client = start(server.client, "lab")
    rapid = table(61105, {"AAA": [5.0] * 7}, "UTCr").encode()
    assert client.add_comparison_file("lab", rapid)["accepted"] == 7
    assert client.add_comparison_file("lab", MARCH, clock="UTC(AAA)")["revised"] == 1
    again = client.add_comparison_file("lab", rapid)
    assert (again["accepted"], again["outdated"], again["duplicates"]) == (0, 5, 2)
    assert standing(client, "lab") == {61099: 1, 61104: 2, 61109: 3, 61110: 5, 61111: 5}
    assert [row["rapid"] for row in client.comparisons("lab", superseded=False)] == [False] * 3 + [True] * 2


def test_the_json_neither_revises_an_uncertainty_nor_undoes_a_correction(served, scale):
    client = start(served.client, scale)
    client.add_comparison_file(scale, table(61099, {"AAA": [1.2, 1.5]}).encode())
    client.compare(scale, mjd=61104, offset_ns=1.4, clock="UTC(AAA)")
    client.add_comparison_file(scale, CASES / "bipm_api.json")
    rows = client.comparisons(scale, superseded=False)
    assert [(row["offset_ns"], row["sigma_ns"]) for row in rows] == [(1.2, 0.3), (1.4, 1), (1.1, 2.8)]


def test_which_clock_was_compared_is_never_guessed(served, scale):
    client = start(served.client, scale, mjds=range(61102, 61110))
    for options, message in (
        ({}, "2 laboratories: name yours"),
        ({"lab": "BB"}, r"say which of .* is UTC\(BB\)"),
        ({"lab": "BB", "clock": "UTC(AAA)"}, "check --lab and --clock"),
        ({"lab": "AAA", "signal": "L1C"}, "not CGGTTS"),
    ):
        with pytest.raises(InputError, match=message):
            client.add_comparison_file(scale, MARCH, **options)
    answer = client.add_comparison_file(scale, MARCH, lab="bb", clock="scale")
    assert [row["source_minus_scale_ns"] for row in answer["comparisons"]] == [8, 9]
    assert answer["warnings"] == ["left out: 1 value, since the scale was not being read then"]


def test_an_array_is_all_or_none(served, scale):
    client = start(served.client, scale, auto_steer=True, steering_source="UTC")
    values = [{"mjd": mjd, "offset_ns": 5.0} for mjd in (61114, 61099, 61104, 61109, 61119)]
    for bad, message in (
        ({"mjd": 61118, "offset_ns": 1.0, "clock": "H9"}, "nothing is recorded.*H9"),
        ({"mjd": 61118}, r"^5\.offset_ns: this field is needed"),
        (values[0], "2 values of UTC"),
    ):
        with pytest.raises(InputError, match=message):
            client.add_comparisons(scale, [*values, bad])
    assert client.comparisons(scale) == []
    answer = client.add_comparisons(scale, values)
    assert (answer["accepted"], answer["before"], answer["after"]["source"]) == (5, None, "UTC")
    assert client.add_comparisons(scale, values)["duplicates"] == 5


def test_cggtts_gives_gnss_time_minus_the_clock(served, scale):
    client = start(served.client, scale)
    # The clock gains 1 ns an hour on GPS time, and is 20 ns ahead at noon. One track time is wild.
    hours = {hour: 20 + hour - 12 + 0.5 + 80 * (hour == 3) for hour in range(24)}
    day = cggtts([("G01", f"{hour:02d}2330", 40, ns, "L1C") for hour, ns in hours.items()], "UTC(AAA)").encode()
    (noon,) = client.add_comparison_file(scale, day, daily=True, signal="L1C", min_elevation_deg=20)["comparisons"]
    assert (noon["source"], noon["mjd"], noon["offset_ns"]) == ("GPS", 61100.5, -20)
    assert noon["source_minus_scale_ns"] == pytest.approx(-30)
    rows = client.add_comparison_file(scale, cggtts([("G01", "001000", 40, 8, "L1C")]).encode())["comparisons"]
    assert [(row["epoch"], row["clock"], row["offset_ns"]) for row in rows] == [("2026-03-01T00:16:30Z", "H1", -8)]


@pytest.fixture
def web_service():
    """A mock of the BIPM's, on loopback. It knows one laboratory."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(query := dict(parse_qsl(urlsplit(self.path).query)))
            final = reply("UTC-UTC(AAA)", [61099, 61104], [1, 2], ["2.8", "-"])
            rapid = reply("UTCR-UTC(AAA)", [61103, 61104, 61105], [2.2, 2.3, 2.4])
            self.send_response(200 if query["lab"] == "AAA" else 503)
            self.end_headers()
            self.wfile.write({"utc": final, "utcr": rapid}[query["scale"]].encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{mock.server_port}/get-data.html", asked
        mock.shutdown()


def test_fetching(served, scale, command, web_service):
    client, (url, asked) = start(served.client, scale, bipm_acronym="AAA"), web_service
    command("compare", "--fetch", "--rapid", "--days", 30, "--bipm-url", url)
    assert standing(client, scale) == {61099: 1, 61104: 2, 61105: 2.4}
    assert [(query["scale"], query["outfile"]) for query in asked] == [("utc", "json"), ("utcr", "json")]
    assert int(asked[0]["mjd1"]) + 30 == int(asked[0]["mjd2"]) == pytest.approx(time.time() / 86400 + 40587, abs=1.1)
    assert "0 comparisons recorded" in command("compare", "--fetch", "--bipm-url", url).stdout
    with pytest.raises(UnavailableError, match="answered 503"):
        command("compare", "--fetch", "--lab", "BB", "--bipm-url", url)


@pytest.mark.parametrize("flags", ["", "--at 61099", "--at 61099 --offset-ns 1 --file x", "--file x --days 3"])
def test_flags_that_do_not_go_together(command, flags):
    with pytest.raises(InputError, match=r"give either|needs --fetch"):
        command("compare", *flags.split())
