"""Runs the application under uvicorn."""

import logging
import socket
from concurrent.futures import Future

import uvicorn

from voxfit.errors import OptionsError
from voxfit_server.app import create_app
from voxfit_server.catalogue import Catalogue
from voxfit_server.engine import Engine

log = logging.getLogger(__name__)

STOP_SECONDS = 10


class Server:
    """Listens from the moment it is made, so that `url` is known even with port 0."""

    def __init__(self, engine: Engine) -> None:
        settings = engine.settings
        self.engine = engine
        self._socket = _listen(settings.host, settings.port, "--port")
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.url = f"http://{host}:{self._socket.getsockname()[1]}"
        self.wyoming_port: int | None = None
        wyoming_listener = None
        if settings.wyoming_port is not None:
            wyoming_listener = _listen(settings.host, settings.wyoming_port, "--wyoming-port")
            self.wyoming_port = wyoming_listener.getsockname()[1]
        self._uvicorn = uvicorn.Server(
            uvicorn.Config(
                create_app(engine, wyoming_listener),
                log_config=None,
                timeout_graceful_shutdown=STOP_SECONDS,
                ws="websockets-sansio",
                ws_max_size=settings.max_frame_bytes,
                # Audio hardly compresses, and trying costs more than a phrase list's decoding.
                ws_per_message_deflate=False,
                # A fast sender's pong waits behind its audio. The idle timeout finds dead peers.
                ws_ping_timeout=None,
            )
        )

    def run(self) -> None:
        """Serve until a signal or `stop`. If the models fail to load, stop and raise why."""
        log.info("Listening on %s", self.url)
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

    def _on_loaded(self, loading: Future[Catalogue]) -> None:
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
