"""What every request and socket passes through, before any of its body is read."""

import asyncio
import logging
import re
import secrets
import time

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from voxfit import VoxfitError
from voxfit_server import logs
from voxfit_server.errors import BusyError, IdleError
from voxfit_server.runtime.engine import Engine
from voxfit_server.web.access import Access
from voxfit_server.web.error_handlers import refuse

log = logging.getLogger("voxfit_server.middleware")  # as released

_REQUEST_ID = re.compile(r"[\w.:=-]{1,128}", re.ASCII)
_OPENINGS = ("http.response.start", "websocket.http.response.start", "websocket.accept")
_PROBES = ("/healthz", "/readyz", "/metrics")


class LoggingMiddleware:
    """Gives each request an id, and one line of the log. A bug becomes a 500 that has that id."""

    def __init__(self, app: ASGIApp, engine: Engine) -> None:
        self._app = app
        self._metrics = engine.metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        identifier = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        logs.trace.set(trace := logs.Trace(identifier))
        began, status = time.monotonic(), None

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] in _OPENINGS:
                status = message.get("status", 101)
                header = b"x-request-id", identifier.encode()
                message = {**message, "headers": [*message.get("headers", ()), header]}
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except ClientDisconnect:
            pass
        except Exception as error:
            response = await refuse(HTTPConnection(scope), error)
            if status is None:
                await response(scope, receive, send_with_id)
        finally:
            self._record(scope, status, trace.error, time.monotonic() - began)

    def _record(self, scope: Scope, status: int | None, error: str | None, seconds: float) -> None:
        # The route's pattern and never its URL, which may hold a token or someone's name.
        pattern = getattr(scope.get("route"), "path", None)
        method = scope.get("method", "WS")
        is_known = pattern and method in getattr(scope["route"], "methods", ["WS"])
        route = f"{method} {pattern}" if is_known else "other"
        self._metrics.requests.labels(route, status or "none").inc()
        if scope["type"] == "http":
            self._metrics.request_seconds.labels(route).observe(seconds)
        caller, client = scope.get("caller"), scope.get("client")
        fields = {
            "status": status,
            "error": error,
            "seconds": round(seconds, 3),
            "tenant": caller and caller.tenant,
            "client": client and client[0],
        }
        level = logging.DEBUG if pattern in _PROBES and status == 200 else logging.INFO
        log.log(level, route, extra={"fields": fields})


class AccessMiddleware:
    """Turns away callers who have no access, and bounds the sockets and the bodies held."""

    def __init__(self, app: ASGIApp, engine: Engine, access: Access) -> None:
        self._app = app
        self._access = access
        self._settings = engine.settings
        self._sockets = self._pending_bytes = 0
        engine.metrics.pending_bytes.set_function(lambda: self._pending_bytes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        connection, is_socket = HTTPConnection(scope), scope["type"] == "websocket"
        most_sockets = self._settings.most_sockets
        try:
            scope["caller"] = self._access.identify(connection)
            if is_socket and self._sockets >= most_sockets:
                raise BusyError(f"all {most_sockets} sockets are in use; try again shortly")
        except VoxfitError as error:
            return await (await refuse(connection, error))(scope, receive, send)
        await (self._serve_socket if is_socket else self._serve_request)(scope, receive, send)

    async def _serve_socket(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._sockets += 1
        try:
            await self._app(scope, receive, send)
        finally:
            self._sockets -= 1

    async def _serve_request(self, scope: Scope, receive: Receive, send: Send) -> None:
        """A body is judged when a route reads it: by its declared length, then as it comes."""
        headers = Headers(scope=scope)
        declared, limit = int(headers.get("content-length", 0)), _body_limit(scope, headers)
        received, expects_more = 0, True

        async def receive_bounded() -> Message:
            nonlocal received, expects_more
            if not expects_more:
                return await receive()
            self._check_room(limit, received, coming=max(declared - received, 0))
            message = await self._receive_in_time(receive)
            size, expects_more = len(message.get("body", b"")), message.get("more_body", False)
            self._check_room(limit, received, coming=size)
            received += size
            self._pending_bytes += size
            return message

        try:
            await self._app(scope, receive_bounded, send)
        finally:
            self._pending_bytes -= received

    def _check_room(self, limit: str, received: int, coming: int) -> None:
        self._settings.check(limit, received + coming, "bytes in the request's body")
        is_alone = self._pending_bytes == received
        if self._pending_bytes + coming > self._settings.max_pending_bytes and not is_alone:
            raise BusyError("too many uploads are waiting; try again shortly")

    async def _receive_in_time(self, receive: Receive) -> Message:
        patience = self._settings.idle_timeout
        try:
            async with asyncio.timeout(patience):
                return await receive()
        except TimeoutError:
            raise IdleError(f"the body stopped for {patience:g} seconds; send it again") from None


def _body_limit(scope: Scope, headers: Headers) -> str:
    """The setting that bounds a body. Only a form's files go to disk; the rest stay in memory."""
    if scope["method"] == "PUT":
        return "max_lm_bytes"
    is_form = headers.get("content-type", "").lower().startswith("multipart/form-data")
    return "max_upload_bytes" if is_form else "max_options_bytes"
