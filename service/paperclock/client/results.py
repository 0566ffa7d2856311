"""A scale's results and records."""

import json
import time
from collections.abc import Iterator
from typing import Any

import httpx

from paperclock.client.connection import Connection, Json, Time, path_of, with_from_and_to
from paperclock.model.errors import UnavailableError


class Results(Connection):
    def time(self, scale: str, at: Time | None = None, clock: str | None = None) -> Json:
        return self._get(path_of(scale, "time"), at=at, clock=clock)

    def forecast(self, scale: str) -> Json:
        """The scale's own estimated stability, and how far it would wander in holdover."""
        return self._get(path_of(scale, "forecast"))

    def report(self, scale: str, sequence: int | None = None) -> Json:
        """An epoch's report as first given; by default the latest."""
        return self._get(path_of(scale, "epochs", "latest" if sequence is None else sequence))

    def history(self, scale: str, **query: Any) -> list[Json]:
        """In every list, `start` and `end` stand for `from` and `to`, and all pages come unless `limit` is given."""
        return self._list(path_of(scale, "history"), **query)

    def export(self, scale: str, format: str = "csv", **query: Any) -> Iterator[bytes]:
        """The history as a csv, json, stable32 or tempo2 file, in pieces. One cut short raises UnavailableError."""
        if format == "json":
            pages = {} if query.get("points") else {"limit": 20_000}
            return self._joined_pages(path_of(scale, "history"), pages | with_from_and_to(query))
        response = self._send(
            "GET", path_of(scale, "history"), {**with_from_and_to(query), "format": format}, stream=True
        )
        return self._pieces(response)

    def events(self, scale: str, **query: Any) -> list[Json]:
        return self._list(path_of(scale, "events"), **query)

    def journal(self, scale: str, **query: Any) -> list[Json]:
        return self._list(path_of(scale, "journal"), **query)

    def journal_entry(self, scale: str, entry: int) -> Json:
        return self._get(path_of(scale, "journal", entry))

    def stream(self, scale: str, after: int | None = None) -> Iterator[Json]:
        """Each report after that sequence, or after the latest, for ever.

        It keeps trying however long the service is away, and misses none. A refusal, as of a revoked key, ends it.
        After a retraction the numbers go back, and the next report has `rewound_to`: the last epoch that still stands.
        """
        return self._follow(scale, self._get(path_of(scale))["sequence"] if after is None else after)

    def stability(self, scale: str, **query: Any) -> list[Json]:
        return self._list(path_of(scale, "stability"), **query)

    def stability_record(self, scale: str, **query: Any) -> list[Json]:
        return self._list(path_of(scale, "stability", "record"), **query)

    def spectrum(self, scale: str, **query: Any) -> list[Json]:
        return self._list(path_of(scale, "spectrum"), **query)

    def _joined_pages(self, path: str, query: Json) -> Iterator[bytes]:
        before = b"["
        while True:
            response = self._send("GET", path, query)
            if rows := response.content[1:-1]:
                yield before + rows
                before = b","
            if "next" not in response.links:
                break
            query = query | {"after": httpx.URL(response.links["next"]["url"]).params["after"]}
        yield b"[]\n" if before == b"[" else b"]\n"

    def _pieces(self, response: httpx.Response) -> Iterator[bytes]:
        try:
            yield from response.iter_bytes()
        except httpx.RequestError as error:
            raise UnavailableError(f"the answer from {self.url} was cut short ({error}): ask again") from None
        finally:
            response.close()

    def _follow(self, scale: str, sequence: int) -> Iterator[Json]:
        headers = {"Accept": "text/event-stream"}
        while True:
            try:
                response = self._send(
                    "GET", path_of(scale, "stream"), {"after": sequence}, headers=headers, stream=True
                )
            except UnavailableError:
                # A service that has never answered is more likely a wrong address.
                if not self._has_answered:
                    raise
                time.sleep(1.0)
                continue
            unfinished = b""
            try:
                for piece in self._pieces(response):
                    *events, unfinished = (unfinished + piece).split(b"\n\n")
                    for line in (line for event in events for line in event.split(b"\n")):
                        if line.startswith(b"id:"):
                            headers["Last-Event-ID"] = line[3:].strip().decode()
                        elif line.startswith(b"data:"):
                            yield json.loads(line[5:])
            except UnavailableError:
                pass
            finally:
                response.close()
            time.sleep(0.2)
