"""Run the service in this process until it is told to stop."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import closing
from types import FrameType

import uvicorn

from paperclock.api.app import create_app
from paperclock.api.middleware.logging import log_events
from paperclock.api.middleware.loopback import is_exposed, refuse_exposure_without_keys
from paperclock.api.middleware.stopping import AnswerWhenStopped
from paperclock.config import Config
from paperclock.ensemble.engine import warm_up
from paperclock.ensemble.tie import following
from paperclock.logs import log, logging_to, record
from paperclock.model.epochs import leap_table
from paperclock.model.errors import InputError, UnavailableError
from paperclock.operations.admin.leap_seconds import load_at_start
from paperclock.operations.service import Service, open_service

# A reading gives up the interpreter's lock at every statement, and by default waits 5 ms to win it back from a plot.
_SWITCH_INTERVAL_S = 0.0002
# After SIGTERM, a write has this long to finish, and is then undone.
WRITES_END_AFTER_S = 20.0
# And this long, a client that has stopped sending or reading.
REQUESTS_END_AFTER_S = 30
_LAST_ANSWERS_S = 2.0


class Server(uvicorn.Server):
    """Serves a Service on a bound socket. On SIGTERM or Ctrl-C it finishes what is in flight, and ends its streams."""

    def __init__(self, service: Service, listener: socket.socket) -> None:
        for warning in load_at_start(service):
            log.warning(warning)
        self._warned_on_day: int | None = None
        super().__init__(
            uvicorn.Config(
                AnswerWhenStopped(create_app(service, is_exposed(listener))),
                # By default, an error at the start is taken to mean that the app needs no start.
                lifespan="on",
                log_config=None,
                access_log=False,
                server_header=False,
                ws="none",
                timeout_graceful_shutdown=REQUESTS_END_AFTER_S,
                timeout_keep_alive=75,
            )
        )
        self.service, self.listener = service, listener
        host, port = listener.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    async def on_tick(self, counter: int) -> bool:
        table, now_s = leap_table(), time.time()
        if table.has_expired(now_s) and self._warned_on_day != now_s // 86_400:
            self._warned_on_day = int(now_s // 86_400)
            record(logging.WARNING, table.expiry_warning, kind="leap_seconds_expired")
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        undo = asyncio.get_running_loop().call_later(WRITES_END_AFTER_S, self.service.database.stop_writes)
        await super().shutdown(sockets)
        undo.cancel()
        if self.server_state.tasks and not self.force_exit:
            await asyncio.wait(self.server_state.tasks, timeout=_LAST_ANSWERS_S)

    def stop(self) -> None:
        """From any thread."""
        self.service.closing.set()
        self.should_exit = True

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # In place of uvicorn's, which would raise the signal again and turn a clean stop into a failure.
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.stop()


def bind(config: Config) -> socket.socket:
    """The socket to serve on. Connections are refused until the server starts to listen."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(config.host, config.port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        try:
            if sys.platform != "win32":
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
        except OSError:
            listener.close()
            raise
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"can't serve on {config.host}:{config.port} ({cause}): change --host or --port") from None
    return listener


def serve(config: Config, say: Callable[[str], None], prepare: Callable[[Service], None] | None = None) -> None:
    """Serve until SIGTERM or Ctrl-C.

    `prepare(service)` runs just before the first request; a thread that it starts should end on `service.closing`.
    """
    json_lines = config.log_format == "json"
    say = log.info if json_lines else say
    with bind(config) as listener, logging_to(2, json_lines):
        service = open_service(config)
        with closing(service.database):
            refuse_exposure_without_keys(service, listener)
            warm_up(say)
            following.warm_up(say)
            server = Server(service, listener)
            if prepare:
                prepare(service)
            service.listeners.append(log_events)
            sys.setswitchinterval(_SWITCH_INTERVAL_S)
            # What is loaded by now lives for good, and a full collection would stop a reading to look it all over.
            gc.freeze()
            signal.signal(signal.SIGTERM, server.handle_exit)
            listener.listen()
            say(f"Paperclock is serving at {server.url} from {service.database}")
            try:
                server.run([listener])
            except SystemExit:
                # Only some versions of uvicorn exit when the start fails. The others return as if all were well.
                if server.started:
                    raise
            finally:
                service.closing.set()
            if not server.started:
                raise UnavailableError("the service failed to start: the log above says why")
