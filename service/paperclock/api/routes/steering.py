"""A scale's outside time: comparisons, calibrations, how far the scale is from it, and steering."""

from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import Body, Query, Request, Response

from paperclock.api import examples
from paperclock.api.parameters import MOST_ROWS_A_PAGE, From, IdempotencyKey, Paged, ScaleName, To, span_us, time_us
from paperclock.api.routing import actor_of, answer, answer_page, command, new_router, service_of, write
from paperclock.ensemble.tie.status import SourceStatus
from paperclock.formats.registry import WRITERS
from paperclock.formats.writers import source_minus as files
from paperclock.model.commands import AcceptJump
from paperclock.model.errors import InputError
from paperclock.model.fields import Name
from paperclock.operations.read import records
from paperclock.operations.read import source as outside
from paperclock.operations.read.outputs import OutputAdvice, get_output_advice
from paperclock.operations.read.records import LoggedCalibration, LoggedEvent
from paperclock.operations.write import steering
from paperclock.operations.write.comparisons import (
    AcceptedComparisons,
    Withdrawal,
    WithdrawnComparisons,
    add_array,
    withdraw_all,
)
from paperclock.operations.write.steering import AcceptedComparison, Advice, LoggedComparison

router = new_router("steering")

SourceName = Annotated[Name | None, Query(description="The scale's `steering_source` by default.")]
_AS_FILES = {"content": {"text/csv": {"schema": {"type": "string"}}, "text/plain": {"schema": {"type": "string"}}}}


@router.post("/steers", status_code=201, response_model=LoggedEvent)
async def add_steer(
    request: Request, scale: ScaleName, steer: examples.Steer, idempotency_key: IdempotencyKey = None
) -> Response:
    """Steer the scale's time, rate or drift. Positive makes it gain."""
    return answer(await command(request, scale, steer, idempotency_key), 201)


@router.get("/steers", response_model=list[LoggedEvent])
def list_steers(request: Request, scale: ScaleName, paging: Paged, start: From = None, to: To = None) -> Response:
    """The steers made and those still to take effect, with who made them."""
    wanted = records.EventFilter(["steer"], (), *span_us(start, to))
    return answer_page(request, records.list_events(service_of(request), scale, wanted, paging))


@router.post("/calibrations", status_code=201, response_model=LoggedCalibration)
async def add_calibration(
    request: Request, scale: ScaleName, calibration: examples.Calibration, idempotency_key: IdempotencyKey = None
) -> Response:
    """Correct the scale's rate from a primary standard's measurement of one clock. Its time does not step."""
    return answer(await command(request, scale, calibration, idempotency_key), 201)


@router.get("/calibrations", response_model=list[LoggedCalibration])
def list_calibrations(request: Request, scale: ScaleName, paging: Paged, start: From = None, to: To = None) -> Response:
    """Each measurement, and the rate that the scale gained by it."""
    wanted = records.EventFilter(["calibration"], (), *span_us(start, to))
    return answer_page(request, records.list_calibrations(service_of(request), scale, wanted, paging))


@router.post(
    "/comparisons",
    status_code=201,
    response_model=AcceptedComparison | AcceptedComparisons,
    responses={200: {"model": AcceptedComparisons, "description": "A dry run."}},
)
async def add_comparison(
    request: Request,
    scale: ScaleName,
    comparison: examples.Comparison,
    idempotency_key: IdempotencyKey = None,
    dry_run: Annotated[bool, Query(description="Only say what would change. It answers as for an array.")] = False,
) -> Response:
    """Record UTC or a GNSS time against the scale. A second value for one source and epoch revises the first.

    An array is recorded all or none. Values that are already known are skipped.
    """
    if isinstance(comparison, list) or dry_run:
        sent = comparison if isinstance(comparison, list) else [comparison]
        added = await write(request, add_array, scale, sent, actor_of(request), idempotency_key, dry_run)
        return answer(added, 200 if dry_run else 201)
    return answer(await command(request, scale, comparison, idempotency_key), 201)


@router.post("/comparisons/withdrawal", response_model=WithdrawnComparisons)
async def withdraw_comparisons(
    request: Request,
    scale: ScaleName,
    wanted: Annotated[Withdrawal, Body(examples=[{"source": "UTC", "start": 61099}])],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Withdraw many comparisons together, such as those that were entered against the wrong clock."""
    return answer(await write(request, withdraw_all, scale, wanted, actor_of(request), idempotency_key))


@router.get("/comparisons", response_model=list[LoggedComparison])
def list_comparisons(
    request: Request,
    scale: ScaleName,
    paging: Paged,
    source: Annotated[Name | None, Query()] = None,
    start: From = None,
    to: To = None,
    superseded: Annotated[bool, Query(description="False leaves out the versions that were revised.")] = True,
) -> Response:
    """Every version of every comparison, in the order of their epochs."""
    wanted = steering.ComparisonFilter(source, *span_us(start, to), superseded)
    return answer_page(request, steering.list_comparisons(service_of(request), scale, wanted, paging))


@router.get("/steering-advice", response_model=Advice | OutputAdvice)
def get_steering_advice(
    request: Request,
    scale: ScaleName,
    source: SourceName = None,
    clock: Annotated[Name | None, Query(description="An output, to be steered to the scale.")] = None,
    resolution_ns_per_day: Annotated[
        float | None, Query(gt=0, le=1e9, description="With `clock`: its device's step, if the output's is finer.")
    ] = None,
) -> Response:
    """The rate steer to make at the latest epoch, to the scale or to an output. Nothing is changed."""
    if clock is not None and source is None:
        return answer(get_output_advice(service_of(request), scale, clock, resolution_ns_per_day))
    if clock is not None or resolution_ns_per_day is not None:
        raise InputError("advice is for the scale, with `source`, or for an output, with `clock`: ask for one of them")
    return answer(steering.get_advice(service_of(request), scale, source))


@router.get("/source", response_model=SourceStatus)
def get_source(request: Request, scale: ScaleName, source: SourceName = None) -> Response:
    """How the scale stands to its outside time now."""
    return answer(outside.get_source(service_of(request), scale, source))


@router.post("/source/acceptance", status_code=201, response_model=LoggedEvent)
async def accept_jump(
    request: Request,
    scale: ScaleName,
    accept: Annotated[AcceptJump, Body(examples=[{"reason": "new antenna cable"}])],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Accept a lasting jump of a receiver, or of the scale against its source, and so end the holdover."""
    return answer(await command(request, scale, accept, idempotency_key), 201)


@router.get("/source-minus", response_model=outside.SourceMinus, responses={200: _AS_FILES})
def get_source_minus(
    request: Request,
    scale: ScaleName,
    clock: Annotated[Name | None, Query(description="The scale by default.")] = None,
    source: Annotated[
        Name | None, Query(description="A source, or another clock. `steering_source` by default.")
    ] = None,
    at: Annotated[list[str] | None, Query(max_length=1000, description="A time; repeat it for several.")] = None,
    start: From = None,
    to: To = None,
    spacing_s: Annotated[
        float | None, Query(ge=1e-3, le=1e9, description="By default an hour, or the cadence.")
    ] = None,
    points: Annotated[int | None, Query(ge=2, le=MOST_ROWS_A_PAGE, description="In place of `spacing_s`.")] = None,
    format: Literal["json", "csv", "tempo2"] = "json",
    header: Annotated[
        str | None, Query(max_length=80, description="For tempo2: the clock's and the source's names.")
    ] = None,
) -> Response:
    """The source minus a clock, from all the evidence before and after: at given times, or over a span.

    With no time, JSON gives the latest epoch, and a file the whole record. A file has a row on each side of a step.
    """
    if header is not None and format != "tempo2":
        raise InputError("only a TEMPO2 file has a header: leave it out, or ask for that format")
    times = outside.Times([time_us(each) or 0 for each in at or ()] or (), *span_us(start, to), spacing_s, points)
    times_us, found = outside.source_minus(service_of(request), scale, times, clock, source, format != "json")
    if format == "json":
        return answer(outside.SourceMinus.of(outside.as_columns(times_us, found), clock=clock))
    if format == "csv":
        lines = files.write_csv(times_us, found)
    else:
        lines = files.write_tempo2(times_us, found, files.tempo2_header(clock or scale, found.source, header))
    name = quote(f"{clock or scale}2{found.source}{WRITERS[format].suffix}", safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    return Response("".join(lines), headers=headers, media_type=WRITERS[format].media_type)


@router.get("/source-series", response_model=outside.SourceSeries)
def get_source_series(
    request: Request,
    scale: ScaleName,
    source: SourceName = None,
    start: From = None,
    to: To = None,
    points: Annotated[int, Query(ge=2, le=5000)] = 400,
) -> Response:
    """For a chart: the source minus the scale, and the values that it rests on. `to` may be in the future."""
    times = outside.Times((), *span_us(start, to), None, points)
    return answer(outside.get_series(service_of(request), scale, times, source))
