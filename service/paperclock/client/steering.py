"""A scale's outside time: comparisons, calibrations, how far the scale is from it, and steering."""

from collections.abc import Iterator
from typing import Any

from paperclock.client.connection import LONG_WAIT, Connection, Json, path_of, with_from_and_to

_TIMES_A_REQUEST = 1000


class Steering(Connection):
    def steer(self, scale: str, **fields: Any) -> Json:
        return self._command("POST", path_of(scale, "steers"), fields)

    def steers(self, scale: str, **query: Any) -> list[Json]:
        return self._list(path_of(scale, "steers"), **query)

    def calibrate(self, scale: str, **fields: Any) -> Json:
        return self._command("POST", path_of(scale, "calibrations"), fields)

    def calibrations(self, scale: str, **query: Any) -> list[Json]:
        return self._list(path_of(scale, "calibrations"), **query)

    def compare(self, scale: str, **fields: Any) -> Json:
        return self._command("POST", path_of(scale, "comparisons"), fields)

    def comparisons(self, scale: str, **query: Any) -> list[Json]:
        return self._list(path_of(scale, "comparisons"), **query)

    def withdraw_comparisons(self, scale: str, **fields: Any) -> Json:
        """All that match `source`, `clock`, `start`, `end` and `entries`. With `dry_run=True`, only say which."""
        return self._long_command(path_of(scale, "comparisons", "withdrawal"), fields)

    def source(self, scale: str, source: str | None = None) -> Json:
        """How the scale stands to its outside time now."""
        return self._get(path_of(scale, "source"), source=source)

    def source_minus(self, scale: str, mjd: Any, clock: str | None = None, source: str | None = None) -> Json:
        """As `Scale.source_minus`: arrays of `offset_ns`, `sigma_ns` and `basis`. A time may also be RFC 3339 text."""
        import numpy as np

        times, path = np.ravel(mjd).tolist(), path_of(scale, "source-minus")
        starts = range(0, len(times) or 1, _TIMES_A_REQUEST)
        parts = [self._get(path, at=times[at : at + _TIMES_A_REQUEST], clock=clock, source=source) for at in starts]
        kinds: Json = {"mjd": float, "offset_ns": float, "sigma_ns": float, "basis": str}
        joined = {name: np.array([each for part in parts for each in part[name]], kind) for name, kind in kinds.items()}
        return parts[0] | {name: values[: len(times)] for name, values in joined.items()}

    def export_source_minus(self, scale: str, format: str = "csv", **query: Any) -> Iterator[bytes]:
        """The `source` minus a `clock` over a span, as a csv, json or tempo2 file."""
        query = with_from_and_to(query) | {"format": format}
        return iter([self._send("GET", path_of(scale, "source-minus"), query, timeout=LONG_WAIT).content])

    def source_series(self, scale: str, **query: Any) -> Json:
        """For a chart: the source minus the scale, and the values that it rests on."""
        return self._get(path_of(scale, "source-series"), **with_from_and_to(query))

    def accept_jump(self, scale: str, **fields: Any) -> Json:
        return self._command("POST", path_of(scale, "source", "acceptance"), fields)

    def steering_advice(self, scale: str, source: str | None = None) -> Json:
        return self._get(path_of(scale, "steering-advice"), source=source)

    def output_advice(self, scale: str, clock: str, resolution_ns_per_day: float | None = None) -> Json:
        """The change of rate, and the setting, that bring an output onto the scale."""
        return self._get(path_of(scale, "steering-advice"), clock=clock, resolution_ns_per_day=resolution_ns_per_day)
