"""The ASGI application."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from paperclock.api import (
    clocks,
    health,
    history,
    readings,
    records,
    reprocessings,
    scales,
    stability,
    steering,
    stream,
)
from paperclock.api.problems import answer_with_problems
from paperclock.operations.runner import running_jobs
from paperclock.operations.service import Service

# Routes are tried in order, so the busiest come first.
ROUTERS = [
    readings.router,
    scales.router,
    clocks.router,
    history.router,
    records.router,
    stream.router,
    steering.router,
    stability.router,
    reprocessings.router,
    health.router,
]

_DESCRIPTION = """One ensemble time scale from the differences between atomic clocks.

A reading is reference minus clock, in ns. Offsets, rates and drifts are clock minus scale; 1 ns/day is 1.157e-14.
Times come in as `epoch` (RFC 3339 with a zone) or `mjd`, and go out as both. Unknown is null.
"""


def create_app(service: Service) -> FastAPI:
    """Background jobs run for as long as the app does. The caller closes the service's database afterwards."""
    app: FastAPI = FastAPIOffline(
        title="Paperclock",
        version=version("paperclock"),
        description=_DESCRIPTION,
        lifespan=_lifespan,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
    )
    app.state.service = service
    app.state.writers = ThreadPoolExecutor(32, "writer")
    app.state.open_streams = 0
    answer_with_problems(app)
    for router in ROUTERS:
        app.include_router(router)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    running = ExitStack()
    running.callback(app.state.writers.shutdown)
    running.enter_context(running_jobs(app.state.service))
    try:
        yield
    finally:
        await asyncio.to_thread(running.close)
