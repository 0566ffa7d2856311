"""Reports as server-sent events. They are read from the database, so any process serves any writer's epochs.

FastAPI's EventSourceResponse writes `data:` before `id:`, which would break a client that reads the lines in our order.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import FastAPI, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from paperclock.api.parameters import ScaleName
from paperclock.api.routing import new_router, service_of
from paperclock.model.errors import NotFoundError, UnavailableError
from paperclock.operations.read.following import Place, reports_after
from paperclock.operations.scales import latest
from paperclock.operations.service import Committed, Service

router = new_router("records")

_POLL_EVERY_S = 0.5
_KEEP_ALIVE_S = 15.0
_REPORTS_A_SEND = 50
# The writer's own answer goes out first, and a burst of epochs is fetched in one go.
_SETTLE_S = 0.02


class _Stream(StreamingResponse):
    """Counts itself among the app's open streams for as long as it is being sent."""

    def __init__(self, app: FastAPI, events: AsyncIterator[bytes]) -> None:
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        super().__init__(events, headers=headers, media_type="text/event-stream")
        self._state = app.state
        self._state.open_streams += 1

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._state.open_streams -= 1


@router.get("/stream", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}})
async def stream_reports(
    request: Request,
    scale: ScaleName,
    after: Annotated[int | None, Query(ge=0, description="Start after this sequence. The latest by default.")] = None,
    last_event_id: Annotated[
        str | None,
        Header(pattern=r"^[0-9]{1,18}(@[0-9]{1,9})?$", description="The last `id` received. It overrides `after`."),
    ] = None,
) -> Response:
    """Each new report as an event whose `id` is its sequence and whose `data` is its JSON.

    After a retraction the numbers go back. The next report then has `rewound_to`, the last epoch that still stands.
    """
    service = service_of(request)
    head, _ = await run_in_threadpool(latest, service, scale)
    if request.app.state.open_streams >= service.config.max_streams:
        raise UnavailableError(f"{service.config.max_streams} streams are open, which is the limit: close one")
    if last_event_id is not None:
        sequence, _, scale_id = last_event_id.partition("@")
        place = Place(int(scale_id) if scale_id else None, int(sequence))
    else:
        place = Place(None if (after or 0) > head.sequence else head.id, head.sequence if after is None else after)
    # A browser says so. A program that reads plain lines may count on `data:` after every `id:`.
    knows_the_standard = "text/event-stream" in request.headers.get("accept", "").lower()
    return _Stream(request.app, _events(service, scale, place, knows_the_standard))


async def _events(service: Service, scale: str, place: Place, takes_bare_ids: bool) -> AsyncIterator[bytes]:
    loop, arrived = asyncio.get_running_loop(), asyncio.Event()

    def wake(committed: Committed) -> None:
        if committed.scale == scale and committed.new_epochs and not arrived.is_set():
            loop.call_soon_threadsafe(arrived.set)

    service.listeners.append(wake)
    try:
        opening, sent_s = b": connected\n", time.monotonic()
        while not service.closing.is_set():
            arrived.clear()
            try:
                count, text, place = await run_in_threadpool(_fetch, service, scale, place, takes_bare_ids)
            except (UnavailableError, NotFoundError):
                return  # The client reconnects, and gets the reason then.
            if opening:
                # A browser that reconnects before its first event must know where it was.
                is_told = takes_bare_ids and not (count or place.rewound)
                text, opening = opening + (_bare_id(place, place.sequence) if is_told else b"\n") + text, b""
            if text or time.monotonic() - sent_s > _KEEP_ALIVE_S:
                yield text or b": waiting\n\n"
                sent_s = time.monotonic()
            if count < _REPORTS_A_SEND:
                with suppress(TimeoutError):
                    await asyncio.wait_for(arrived.wait(), _POLL_EVERY_S)
                    await asyncio.sleep(_SETTLE_S)
    finally:
        service.listeners.remove(wake)


def _fetch(service: Service, scale: str, place: Place, takes_bare_ids: bool) -> tuple[int, bytes, Place]:
    reports, place = reports_after(service, scale, place, _REPORTS_A_SEND)
    events = []
    for report in reports:
        events.append(b"id: %d\ndata: %s\n\n" % (report["sequence"], to_json(report, inf_nan_mode="null")))
        if takes_bare_ids and place.repaired:
            events.append(_bare_id(place, report["sequence"]))
    return len(reports), b"".join(events), place


def _bare_id(place: Place, sequence: int) -> bytes:
    """With no data it is no event, but the client sends it back when it reconnects."""
    return b"id: %d@%d\n\n" % (sequence, place.scale_id or 0) if place.repaired else b"id: %d\n\n" % sequence
