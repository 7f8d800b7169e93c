"""A bounded read-ahead over a WebSocket."""

import asyncio
from collections import deque

from starlette.websockets import WebSocket

from voxfit_server.errors import IdleError, StoppingError
from voxfit_server.runtime.streams import TURN_BYTES

READ_AHEAD_BYTES = 4 * TURN_BYTES
READ_AHEAD_MESSAGES = 256
LAST_CALL_SECONDS = 2  # for audio that was on its way when the server began to stop


class ReceiveQueue:
    """Reads ahead, so that audio which has queued up is decoded in one turn.

    Once full it stops reading, and TCP holds the client back.
    """

    def __init__(self, socket: WebSocket, idle_timeout: float) -> None:
        self._socket = socket
        self._idle_timeout = idle_timeout
        self._messages: deque[bytes | str] = deque()
        self._size = 0
        self._loop = asyncio.get_running_loop()
        self._arrival: asyncio.Future[None] | None = None
        self._taken = asyncio.Event()
        self._idle_at = 0.0
        self._stop_at: float | None = None
        self._alarm: asyncio.TimerHandle | None = None

    async def fill(self) -> None:
        """Read until the client has gone."""
        while (event := await self._socket.receive())["type"] == "websocket.receive":
            message = event["bytes"] if event.get("text") is None else event["text"]
            self._messages.append(message)
            self._size += len(message)
            if self._arrival and not self._arrival.done():
                self._arrival.set_result(None)
            while self._size >= READ_AHEAD_BYTES or len(self._messages) >= READ_AHEAD_MESSAGES:
                self._taken.clear()
                await self._taken.wait()

    async def take(self) -> bytes | str:
        """The next text message, or the audio that is waiting, up to about one turn's worth."""
        if self._stop_at is not None:
            await asyncio.sleep(0)  # Let `fill` catch up.
            if not self._messages or self._loop.time() > self._stop_at:
                raise StoppingError
        if not self._messages:
            await self._expect()
        message = self._messages.popleft()
        while (
            isinstance(message, bytes)
            and len(message) < TURN_BYTES
            and self._messages
            and isinstance(following := self._messages[0], bytes)
        ):
            message += following
            self._messages.popleft()
        self._size -= len(message)
        self._taken.set()
        return message

    def stop(self) -> None:
        """Wait for the client no more: once what has come is taken, `take` fails."""
        self._stop_at = self._loop.time() + LAST_CALL_SECONDS
        if self._arrival and not self._arrival.done():
            self._arrival.set_exception(StoppingError())

    def close(self) -> None:
        if self._alarm:
            self._alarm.cancel()

    def _expect(self) -> asyncio.Future[None]:
        """Completes when a message arrives, or fails when the client has idled too long."""
        self._arrival = self._loop.create_future()
        # Moving a deadline is cheaper than setting and cancelling a timer for every chunk.
        self._idle_at = self._loop.time() + self._idle_timeout
        self._alarm = self._alarm or self._loop.call_at(self._idle_at, self._on_alarm)
        return self._arrival

    def _on_alarm(self) -> None:
        self._alarm = None
        if not self._arrival or self._arrival.done():
            return
        if self._loop.time() < self._idle_at:
            self._alarm = self._loop.call_at(self._idle_at, self._on_alarm)
            return
        self._arrival.set_exception(
            IdleError(
                f"nothing came for {self._idle_timeout:g} seconds; send audio, or an empty binary "
                "message to keep the stream open"
            )
        )
