"""Scales, their time and their past reports."""

from typing import Annotated

from fastapi import Path, Query, Request, Response

from paperclock.analysis.forecast import Forecast
from paperclock.api import examples
from paperclock.api.parameters import After, IdempotencyKey, Limit, ScaleName, time_us
from paperclock.api.routing import actor_of, answer, answer_part, command, location, new_router, service_of, write
from paperclock.ensemble.outlook import Time
from paperclock.ensemble.results import Report
from paperclock.operations import scales
from paperclock.operations.read.source import get_forecast_of
from paperclock.operations.scales import Scale, ScaleSummary

router = new_router("scales", "/v1/scales")


@router.post("", status_code=201, response_model=Scale)
async def create_scale(
    request: Request, definition: examples.Definition, idempotency_key: IdempotencyKey = None
) -> Response:
    """Make a scale. It needs only a name; clocks may be added later."""
    made = await write(request, scales.create_scale, definition, actor_of(request), idempotency_key)
    return answer(made, 201, location(request, definition.name))


@router.get("", response_model=list[ScaleSummary])
def list_scales(
    request: Request,
    limit: Limit = 1000,
    after: After = None,
    archived: Annotated[bool, Query(description="List the archived scales instead.")] = False,
) -> Response:
    """Every scale in use, by name."""
    return answer_part(request, scales.list_scales(service_of(request), archived), limit, after)


@router.get("/{scale}", response_model=Scale)
def get_scale(request: Request, scale: ScaleName) -> Response:
    return answer(scales.get_scale(service_of(request), scale))


@router.patch("/{scale}", response_model=Scale)
async def change_settings(
    request: Request, scale: ScaleName, change: examples.SettingsChange, idempotency_key: IdempotencyKey = None
) -> Response:
    """Change settings from the next epoch on. Those left out stay as they are."""
    return answer(await command(request, scale, change, idempotency_key))


@router.get("/{scale}/time", response_model=Time)
def get_time(
    request: Request,
    scale: ScaleName,
    at: Annotated[str | None, Query(description="A date, an RFC 3339 time or an MJD. By default, now.")] = None,
    clock: Annotated[str | None, Query(description="Give only this clock.")] = None,
) -> Response:
    """Each clock minus the scale: interpolated in the past, and extrapolated after the latest epoch."""
    return answer(scales.get_time(service_of(request), scale, time_us(at), clock))


@router.get("/{scale}/forecast", response_model=Forecast)
def get_forecast(request: Request, scale: ScaleName) -> Response:
    """The scale's own stability, and its wander in holdover, as its members' noise levels predict them."""
    return answer(get_forecast_of(service_of(request), scale))


@router.get("/{scale}/epochs/latest", response_model=Report)
def get_latest_report(request: Request, scale: ScaleName) -> Response:
    return answer(scales.get_report(service_of(request), scale, None))


@router.get("/{scale}/epochs/{sequence}", response_model=Report)
def get_report(
    request: Request, scale: ScaleName, sequence: Annotated[int, Path(description="The first epoch is 1.")]
) -> Response:
    """A past report, exactly as it was first given."""
    return answer(scales.get_report(service_of(request), scale, sequence))
