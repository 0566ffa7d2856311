"""A scale's clocks."""

from fastapi import Request, Response

from paperclock.api import examples
from paperclock.api.middleware.access import refuse_driver
from paperclock.api.parameters import After, ClockName, IdempotencyKey, Limit, ScaleName
from paperclock.api.routing import actor_of, answer, answer_part, command, location, new_router, service_of, write
from paperclock.ensemble.outlook import ClockState
from paperclock.model.commands import AddClock, AdjustClock, ChangeClock, RemoveClock
from paperclock.model.fields import validate
from paperclock.operations import scales
from paperclock.operations.read.records import LoggedEvent
from paperclock.operations.write import commands

router = new_router("clocks")


@router.get("/clocks", response_model=list[ClockState])
def list_clocks(request: Request, scale: ScaleName, limit: Limit = 1000, after: After = None) -> Response:
    return answer_part(request, scales.list_clocks(service_of(request), scale), limit, after)


@router.post("/clocks", status_code=201, response_model=ClockState)
async def add_clock(
    request: Request, scale: ScaleName, clock: examples.Clock, idempotency_key: IdempotencyKey = None
) -> Response:
    """Add a clock. It has no weight until the scale has learnt its offset and rate."""
    added = await command(request, scale, AddClock(clock=clock), idempotency_key)
    return answer(added, 201, location(request, clock.name))


@router.post("/tuning", response_model=commands.Tuning)
async def tune_clocks(request: Request, scale: ScaleName, idempotency_key: IdempotencyKey = None) -> Response:
    """Turn `tune` on for every clock, from the next epoch. The past is not changed, and the scale does not step."""
    return answer(await write(request, commands.tune_clocks, scale, actor_of(request), idempotency_key))


@router.get("/clocks/{clock}", response_model=ClockState)
def get_clock(request: Request, scale: ScaleName, clock: ClockName) -> Response:
    return answer(scales.get_clock(service_of(request), scale, clock))


@router.patch("/clocks/{clock}", response_model=ClockState)
async def change_clock(
    request: Request,
    scale: ScaleName,
    clock: ClockName,
    change: examples.ClockChange,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    changing = validate(ChangeClock, {"clock": clock, "change": change})
    return answer(await command(request, scale, changing, idempotency_key))


@router.delete("/clocks/{clock}", status_code=204)
async def remove_clock(
    request: Request, scale: ScaleName, clock: ClockName, idempotency_key: IdempotencyKey = None
) -> Response:
    """Remove a clock. The scale does not step, and the clock keeps its history."""
    await command(request, scale, validate(RemoveClock, {"clock": clock}), idempotency_key)
    return Response(status_code=204)


@router.post("/clocks/{clock}/adjustments", status_code=201, response_model=LoggedEvent)
async def adjust_clock(
    request: Request,
    scale: ScaleName,
    clock: ClockName,
    adjustment: examples.Adjustment,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Say that the physical clock was moved, so that the scale neither follows it nor treats it as a fault."""
    if adjustment.setting_ns_per_day is None:
        refuse_driver(request)
    adjusting = validate(AdjustClock, {"clock": clock, "adjustment": adjustment})
    carry_out = commands.declare_as_driver if request.state.caller.role == "driver" else commands.run_command
    return answer(await write(request, carry_out, scale, adjusting, actor_of(request), idempotency_key), 201)
