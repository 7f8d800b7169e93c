"""uvicorn's WebSocket protocol, mended for the clients that we meet."""

from uvicorn._types import ASGISendEvent
from uvicorn.protocols.utils import ClientDisconnected
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from voxfit_server.compat import vosk
from voxfit_server.runtime.stopping import FAREWELL_SECONDS


class WebSocketProtocol(WebSocketsSansIOProtocol):
    _has_failed = False

    def start_keepalive(self) -> None:
        # Asterisk takes any frame for a reply, and after a ping it waits for ever for the text.
        if self.scope["path"] != vosk.PATH:
            super().start_keepalive()

    def data_received(self, data: bytes) -> None:
        if not self._has_failed:
            super().data_received(data)

    def handle_parser_exception(self) -> None:
        """Send the close frame, as for a message that is too large, and discard what still comes.

        Closing with data unread resets the connection, and the client never sees the code.
        """
        close = self.conn.close_sent
        if close is None or self.close_sent:
            self.transport.close()
            return
        self._has_failed = self.close_sent = True
        self.queue.put_nowait({"type": "websocket.disconnect", "code": close.code})
        self.transport.write(b"".join(self.conn.data_to_send()))
        self.transport.write_eof()
        self.read_paused = False
        self.transport.resume_reading()
        self.close_timer = self.loop.call_later(FAREWELL_SECONDS, self.transport.close)

    async def send(self, message: ASGISendEvent) -> None:
        if self._has_failed:
            raise ClientDisconnected
        await super().send(message)
