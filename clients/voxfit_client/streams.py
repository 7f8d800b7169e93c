"""Live recognition over the server's WebSocket."""

import asyncio
import json
import threading
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Generic, TypeVar

from websockets.asyncio.client import ClientConnection as AsyncConnection
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import ClientConnection

from voxfit_client.errors import ServerError, TransportError, reaching
from voxfit_client.results import Dtmf, Final, Partial

Event = Partial | Final | Dtmf
E = TypeVar("E")

_FLUSH = json.dumps({"type": "flush"})
_END = json.dumps({"type": "end"})


class Replies(Generic[E]):
    """What the server has said so far, apart from how it is received."""

    def __init__(self, url: str) -> None:
        self.duration: float | None = None
        """Seconds of audio that the server received; None until the stream is done."""
        self.warnings: list[str] = []
        """Those that the server has sent so far."""
        self._url = url
        self._events: deque[E] = deque()
        self._error: ServerError | None = None

    def _note(self, text: str | bytes) -> None:
        message = json.loads(text)
        if message["type"] == "error":
            self._error = ServerError(message["error"]["code"], message["error"]["message"])
        elif message["type"] == "warning":
            self.warnings.append(message["message"])
        else:
            self._interpret(message)

    def _interpret(self, message: dict[str, Any]) -> None:
        """Types that a newer server adds are passed over."""
        raise NotImplementedError

    def _expects_more(self) -> bool:
        """Whether to receive again. Raises the server's error, if it sent one."""
        if self._error:
            raise self._error
        return self.duration is None

    def _closed(self, cause: ConnectionClosed) -> Exception:
        return self._error or TransportError(f"the stream to {self._url} is closed ({cause})")


class BaseStream(Replies[E]):
    """Send audio, and iterate for results until the stream has ended.

    One thread may send while another iterates.
    """

    def __init__(self, socket: ClientConnection, url: str) -> None:
        super().__init__(url)
        self._socket = socket
        self._receiving = threading.Lock()

    def send(self, audio: bytes) -> None:
        """Send audio, cut anywhere. Blocks while the server is behind."""
        self._send(memoryview(audio).cast("B"))

    def end(self) -> None:
        """Say that no more audio will come."""
        self._send(_END)

    def __iter__(self) -> Iterator[E]:
        while self._events or self._expects_more():
            if self._events:
                yield self._events.popleft()
            else:
                self._receive()

    def transcribe(self, chunks: Iterable[bytes]) -> Iterator[E]:
        """Send all the chunks and end the stream, giving results as they come."""
        sending: Future[None] = Future()
        # A daemon, because a source such as a microphone may block for ever.
        threading.Thread(target=self._send_all, args=(chunks, sending), daemon=True).start()
        try:
            yield from self
        except TransportError:
            if sending.done():
                sending.result()
            raise

    def _send_all(self, chunks: Iterable[bytes], outcome: Future[None]) -> None:
        try:
            for chunk in chunks:
                self.send(chunk)
            self.end()
        except Exception as error:
            outcome.set_exception(error)
            self._socket.close()

    def _start(self, start: dict[str, Any]) -> None:
        self._send(json.dumps({**start, "type": "start"}))
        self._receive()
        self._expects_more()

    def _receive(self) -> None:
        with self._receiving, reaching(self._url):
            if not (self._events or self._error):  # A failed send may have read ahead.
                self._note(self._socket.recv())

    def _send(self, message: str | memoryview) -> None:
        try:
            self._socket.send(message)
        except ConnectionClosed as closed:
            # The reason is among the messages not yet read.
            with self._receiving, suppress(ConnectionClosed):
                while True:
                    self._note(self._socket.recv())
            raise self._closed(closed) from None


class BaseAsyncStream(Replies[E]):
    """`BaseStream` for asyncio. One task may send while another iterates."""

    def __init__(self, socket: AsyncConnection, url: str) -> None:
        super().__init__(url)
        self._socket = socket
        self._receiving = asyncio.Lock()

    async def send(self, audio: bytes) -> None:
        await self._send(memoryview(audio).cast("B"))

    async def end(self) -> None:
        await self._send(_END)

    async def __aiter__(self) -> AsyncIterator[E]:
        while self._events or self._expects_more():
            if self._events:
                yield self._events.popleft()
            else:
                await self._receive()

    async def transcribe(self, chunks: Iterable[bytes] | AsyncIterable[bytes]) -> AsyncIterator[E]:
        sending: Future[None] = Future()
        sender = asyncio.create_task(self._send_all(chunks, sending))
        try:
            async for event in self:
                yield event
        except TransportError:
            if sending.done():
                sending.result()
            raise
        finally:
            sender.cancel()

    async def _send_all(
        self, chunks: Iterable[bytes] | AsyncIterable[bytes], outcome: Future[None]
    ) -> None:
        try:
            if isinstance(chunks, AsyncIterable):
                async for chunk in chunks:
                    await self.send(chunk)
            else:
                for chunk in chunks:
                    await self.send(chunk)
                    await asyncio.sleep(0)  # A send that finds room lets no other task run.
            await self.end()
        except Exception as error:
            outcome.set_exception(error)
            await self._socket.close()

    async def _start(self, start: dict[str, Any]) -> None:
        await self._send(json.dumps({**start, "type": "start"}))
        await self._receive()
        self._expects_more()

    async def _receive(self) -> None:
        async with self._receiving:
            if not (self._events or self._error):
                with reaching(self._url):
                    self._note(await self._socket.recv())

    async def _send(self, message: str | memoryview) -> None:
        try:
            await self._socket.send(message)
        except ConnectionClosed as closed:
            async with self._receiving:
                with suppress(ConnectionClosed):
                    while True:
                        self._note(await self._socket.recv())
            raise self._closed(closed) from None


class _Recognition(Replies[Event]):
    def _interpret(self, message: dict[str, Any]) -> None:
        match message["type"]:
            case "partial":
                self._events.append(Partial.model_validate(message))
            case "final":
                self._events.append(Final.model_validate(message))
            case "dtmf":
                self._events.append(Dtmf.model_validate(message))
            case "done":
                self.duration = message["duration"]


class Stream(BaseStream[Event], _Recognition):
    """A live recognition."""

    def configure(self, **options: Any) -> None:
        """Change the task. Audio since the end of the last final is decoded again."""
        self._send(json.dumps({**options, "type": "configure"}))

    def flush(self) -> None:
        """Force a final, which comes with `flushed` set."""
        self._send(_FLUSH)


class AsyncStream(BaseAsyncStream[Event], _Recognition):
    """`Stream` for asyncio."""

    async def configure(self, **options: Any) -> None:
        await self._send(json.dumps({**options, "type": "configure"}))

    async def flush(self) -> None:
        await self._send(_FLUSH)
