"""Runs the application under uvicorn."""

import asyncio
import logging
import math
import socket
import time
from concurrent.futures import Future

import uvicorn

from voxfit.errors import OptionsError
from voxfit_server.resources.model_registry import ModelRegistry
from voxfit_server.runtime.engine import Engine
from voxfit_server.web.access import Access
from voxfit_server.web.app import create_app
from voxfit_server.web.sockets import WebSocketProtocol

log = logging.getLogger("voxfit_server.server")  # as released

POLL_SECONDS = 0.05
PING_SECONDS = 20  # so that proxies keep a stream that has no results to send
# Longer than clients and balancers keep a connection, so that it is they who close it. If both
# sides gave up at once, as uvicorn and httpx do by default, a request could cross the close.
KEEP_ALIVE_SECONDS = 130


class _Uvicorn(uvicorn.Server):
    """Ends the streams in good order before uvicorn closes their sockets."""

    def __init__(self, config: uvicorn.Config, engine: Engine) -> None:
        super().__init__(config)
        self._engine = engine

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        engine, settings = self._engine, self._engine.settings
        log.info("Stopping", extra={"fields": {"sessions": engine.open_sessions}})
        engine.stopping.has_begun = True
        await self._wait_for_streams(settings.drain_seconds)
        engine.stopping.end_streams()
        left = await self._wait_for_streams(settings.stop_timeout)
        self.config.timeout_graceful_shutdown = math.ceil(left) or 1
        await super().shutdown(sockets)

    async def _wait_for_streams(self, seconds: float) -> float:
        """Gives the time that is left. A second Ctrl-C cuts it short."""
        deadline = time.monotonic() + seconds
        while self._has_streams() and time.monotonic() < deadline and not self.force_exit:
            await asyncio.sleep(POLL_SECONDS)
        return max(0.0, deadline - time.monotonic())

    def _has_streams(self) -> bool:
        # A socket outlives its session until the client has read up to the close.
        return bool(self._engine.admission.streams) or any(
            isinstance(each, WebSocketProtocol) for each in self.server_state.connections
        )


class Server:
    """Listens from the moment it is made, so that `url` is known even with port 0."""

    def __init__(self, engine: Engine) -> None:
        settings = engine.settings
        self.engine = engine
        self._access = Access(settings)
        self._socket = _listen(settings.host, settings.port, "--port")
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.url = f"http://{host}:{self._socket.getsockname()[1]}"
        self.wyoming_port: int | None = None
        wyoming_listener = None
        if settings.wyoming_port is not None:
            wyoming_listener = _listen(settings.host, settings.wyoming_port, "--wyoming-port")
            self.wyoming_port = wyoming_listener.getsockname()[1]
        self._uvicorn = _Uvicorn(
            uvicorn.Config(
                create_app(engine, self._access, wyoming_listener),
                log_config=None,
                # Below this level uvicorn logs URLs, headers and frames: tokens, keys and speech.
                log_level="warning",
                access_log=False,
                timeout_keep_alive=KEEP_ALIVE_SECONDS,
                ws=WebSocketProtocol,
                ws_max_size=settings.max_frame_bytes,
                # Audio hardly compresses, and trying costs more than a phrase list's decoding.
                ws_per_message_deflate=False,
                ws_ping_interval=PING_SECONDS,
                # A fast sender's pong waits behind its audio. The idle timeout finds dead peers.
                ws_ping_timeout=None,
            ),
            engine,
        )

    def run(self) -> None:
        """Serve until a signal or `stop`. If the models fail to load, stop and raise why."""
        log.info("Listening on %s", self.url)
        if self._access.is_open:
            log.warning(
                "Access is open: whoever can reach this address can read all that is stored"
            )
        if self.wyoming_port:
            log.info("Listening for Wyoming, without keys, on port %d", self.wyoming_port)
        loading = self.engine.loading
        loading.add_done_callback(self._on_loaded)
        with self._socket:
            self._uvicorn.run([self._socket])
        if loading.done():
            loading.result()

    def stop(self) -> None:
        self._uvicorn.should_exit = True

    def _on_loaded(self, loading: Future[ModelRegistry]) -> None:
        if loading.exception():
            self.stop()
        else:
            log.info("Ready on %s; the interface is described at %s/docs", self.url, self.url)


def _listen(host: str, port: int, flag: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise OptionsError(
            f"cannot listen on {host}:{port}: {error.strerror}; choose another --host or {flag}"
        ) from None
    # Connections inherit this. Results are small, and must not wait for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
