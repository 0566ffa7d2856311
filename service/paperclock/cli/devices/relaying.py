"""Pass a clock's pulses to chronyd as the scale's time, and fall silent whenever that might be wrong."""

import time
from pathlib import Path
from typing import NamedTuple

from paperclock.cli.support.terminal import note, warn
from paperclock.client import Client
from paperclock.devices.link import DeviceError
from paperclock.devices.pps import SECOND_NS, latest_pulse_ns, sample_of, send_sample
from paperclock.model.answers import Json
from paperclock.model.epochs import DAY_S, SECOND_US, parse_epoch
from paperclock.model.errors import ConflictError, InputError, PaperclockError, UnavailableError

_POLL_S = 0.2
_ASK_EVERY_S = 2.0
_TRUSTED_S = 20.0
"""How long a correction is used while the service is away, so that its restart does not make chrony change source."""
_OLDEST_PULSE_S = 2.5


class Correction(NamedTuple):
    asked_s: float
    clock_minus_scale_ns: float
    rate_ns_per_day: float


class Relay:
    def __init__(
        self, client: Client, scale: str, clock: str, pps: Path, socket: Path, max_sigma_ns: float, untied: bool
    ) -> None:
        self._client, self._scale, self._clock, self._pps, self._socket = client, scale, clock, pps, socket
        self._max_sigma_ns, self._untied = max_sigma_ns, untied
        # If there is no correction, or it is old, then why.
        self._correction: Correction | None = None
        self._trouble = ""
        self._ask_s, self._sent_ns = float("-inf"), 0
        self._has_been_answered = False

    def run(self) -> None:
        last: str | None = ""
        while True:
            silence = self.look()
            # Health's message may hold an age, which is no news.
            kind = silence and silence.partition(":")[0]
            if kind != last and silence:
                warn(f"sending nothing to chronyd, since {silence}")
            elif kind != last:
                note(f"sending scale {self._scale} to chronyd, from the pulses of {self._clock}")
            last = kind
            time.sleep(_POLL_S)

    def look(self) -> str | None:
        """Send the latest pulse, if it is new. Gives the reason for silence, if there is one."""
        if time.monotonic() >= self._ask_s:
            self._refresh()
        if not self._correction or (age_s := time.monotonic() - self._correction.asked_s) > _TRUSTED_S:
            return self._trouble
        try:
            pulse_ns = latest_pulse_ns(self._pps)
            if abs(time.time_ns() - pulse_ns) > _OLDEST_PULSE_S * SECOND_NS:
                return f"no pulses come to {self._pps}: check the cable"
            if pulse_ns != self._sent_ns:
                _, offset_ns, rate_ns_per_day = self._correction
                send_sample(self._socket, sample_of(pulse_ns, offset_ns + rate_ns_per_day * age_s / DAY_S))
                self._sent_ns = pulse_ns
        except DeviceError as error:
            return str(error)
        return None

    def _refresh(self) -> None:
        asked_s, self._trouble = time.monotonic(), "the service is too slow: check its load"
        try:
            self._correction = self._ask(asked_s)
        except UnavailableError as error:
            self._trouble = f"the service is away: {error}"
        except PaperclockError as error:
            # At the start, a refusal is a mistake to mend. Later, it may pass.
            if not (self._has_been_answered or isinstance(error, ConflictError)):
                raise
            self._correction, self._trouble = None, str(error)
        self._ask_s = time.monotonic() + _ASK_EVERY_S

    def _ask(self, asked_s: float) -> Correction:
        now = self._client.time(self._scale, clock=self._clock)
        if not (self._untied or self._is_tied(now)):
            cure = (
                "enter a comparison with UTC or GPS (`paperclock compare`), and with several sources set "
                "steering_source; or serve it as it is with --untied"
            )
            raise InputError(f"scale {self._scale!r} has never been tied to an outside time: {cure}")
        self._has_been_answered = True
        health, (clock,) = self._client.health(self._scale), now["clocks"]
        if health["status"] == "bad":
            raise ConflictError(f"the scale's health is bad: {health['message']}")
        if clock["status"] == "monitored":
            self._check_monitored(now)
        elif clock["status"] != "ok":
            raise ConflictError(f"the status of {self._clock} is {clock['status']}")
        if (sigma_ns := clock["offset_sigma_ns"]) is None or sigma_ns > self._max_sigma_ns:
            cure = "read the clock more often, or raise --max-sigma"
            raise ConflictError(f"the correction's sigma is over {self._max_sigma_ns:g} ns: {cure}")
        return Correction(asked_s, clock["offset_ns"], clock["rate_ns_per_day"])

    def _check_monitored(self, now: Json) -> None:
        """Its status does not say whether it passed its test."""
        report = self._client.report(self._scale)
        if abs((parse_epoch(now["epoch"]) - parse_epoch(report["epoch"])) / SECOND_US - now["age_s"]) > 1e-3:
            raise UnavailableError("a new epoch comes between one request and the next")
        z = next((row["z"] for row in report["clocks"] if row["name"] == self._clock), None)
        if z is None or abs(z) > self._client.scale(self._scale)["threshold"]:
            raise ConflictError(f"the latest reading of {self._clock} has not passed its test")

    def _is_tied(self, now: Json) -> bool:
        if "source_minus_scale" in now:
            return now["source_minus_scale"] is not None
        # An older service has only comparisons.
        return bool(self._client.comparisons(self._scale, limit=1))
