"""The month's chores: a file of comparisons in, and the BIPM's clock file out."""

from typing import Annotated, Any

from fastapi import Query, Request, Response

from paperclock.api.parameters import ScaleName, span_us
from paperclock.api.routing import actor_of, answer, body_file, new_router, service_of, write
from paperclock.formats.readers.outside.comparisons import Choices
from paperclock.operations.read import clock_file
from paperclock.operations.service import Service
from paperclock.operations.write.comparisons import AcceptedComparisons, add_file

router = new_router("steering")

_FILE_BODY = {
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


class FileChoices(Choices):
    dry_run: bool = False
    """Only say what would change."""


@router.post(
    "/comparisons/file",
    status_code=201,
    response_model=AcceptedComparisons,
    responses={200: {"model": AcceptedComparisons, "description": "No value was new, or it was a dry run."}},
    openapi_extra={"requestBody": _FILE_BODY},
)
async def add_comparison_file(request: Request, scale: ScaleName, choices: Annotated[FileChoices, Query()]) -> Response:
    """Record Circular T, rapid UTC, the JSON of the BIPM's web service or CGGTTS, all or none. A retry is safe."""
    result = await write(request, _add_body, scale, await request.body(), choices, actor_of(request))
    return answer(result, 201 if result["accepted"] and not choices.dry_run else 200)


def _add_body(service: Service, scale: str, body: bytes, choices: FileChoices, actor: str | None) -> dict[str, Any]:
    with body_file() as path:
        path.write_bytes(body)
        return add_file(service, scale, path, choices, actor, choices.dry_run)


@router.get("/clock-file", response_model=clock_file.ClockFile)
def get_clock_file(
    request: Request,
    scale: ScaleName,
    start: Annotated[str, Query(alias="from", description="RFC 3339 or MJD; included.")],
    to: Annotated[str, Query(description="RFC 3339 or MJD; included.")],
    clock: Annotated[str | None, Query(description="UTC(k), if the clock has another name.")] = None,
    daily: Annotated[bool, Query(description="Every day, as for rapid UTC, and not only the standard dates.")] = False,
    max_gap_hours: Annotated[
        float | None, Query(ge=0, le=240, description="The longest gap to interpolate across.")
    ] = None,
) -> Response:
    """The clock file for the BIPM: UTC(k) minus each clock that has a `bipm_code`, at 0 h, and their steps."""
    from_us, to_us = span_us(start, to)
    wanted = clock_file.Request(clock, from_us or 0, to_us or 0, daily, max_gap_hours)
    return answer(clock_file.clock_file(service_of(request), scale, wanted))
