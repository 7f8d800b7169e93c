"""Live recognition over a WebSocket.

    WAITING --start--> LISTENING --end--> DONE
                       audio, flush

Any other message is an error. An error is sent to the client, and closes the socket.
"""

import asyncio
from contextlib import AsyncExitStack, closing, suppress
from enum import Enum

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from voxfit import Segment
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.api.messages import (
    Command,
    DoneMessage,
    EndMessage,
    ErrorMessage,
    FinalMessage,
    FlushMessage,
    PartialMessage,
    ReadyMessage,
    Reply,
    StartMessage,
    parse_command,
)
from voxfit_server.api.receive_queue import ReceiveQueue
from voxfit_server.errors import IdleError, ProtocolError, StoppingError
from voxfit_server.runtime.engine import Engine
from voxfit_server.runtime.stopping import FAREWELL_SECONDS
from voxfit_server.runtime.streams import Stream

router = APIRouter()


class State(Enum):
    """Each value says what the client may send."""

    WAITING = '{"type": "start"}'
    LISTENING = 'audio, {"type": "flush"} or {"type": "end"}'
    DONE = "nothing"


class Conversation:
    _stream: Stream
    _wants_partials: bool

    def __init__(self, socket: WebSocket, engine: Engine, tenant: str, queue: ReceiveQueue) -> None:
        self._socket = socket
        self._engine = engine
        self._tenant = tenant
        self._queue = queue
        self._held = AsyncExitStack()
        self._state = State.WAITING
        self._partial = ""

    async def run(self) -> None:
        # The slot is released before the last message, so a client may reconnect on seeing it.
        try:
            async with self._held:
                self._held.enter_context(self._engine.stopping.calling(self._queue.stop))
                await self._converse()
        except WebSocketDisconnect:
            return
        except Exception as error:
            failure = self._engine.report(error)
            await self._close(ErrorMessage(error=failure.problem), failure.close_code)
        else:
            await self._close(DoneMessage(duration=self._stream.duration), 1000)

    async def _converse(self) -> None:
        while self._state is not State.DONE:
            try:
                message = await self._queue.take()
            except (IdleError, StoppingError):
                if self._state is State.LISTENING:
                    await self._end()  # What was said is not lost.
                raise
            await self._step(message if isinstance(message, bytes) else self._parse(message))

    def _parse(self, text: str) -> Command:
        self._engine.settings.check("max_options_bytes", len(text), "bytes in a text message")
        self._engine.settings.check_json(text)
        return parse_command(text)

    async def _step(self, message: bytes | Command) -> None:
        match self._state, message:
            case State.LISTENING, bytes() as audio:
                await self._feed(audio)
            case State.LISTENING, FlushMessage():
                await self._flush()
            case State.LISTENING, EndMessage():
                await self._end()
            case State.WAITING, StartMessage() as start:
                await self._start(start)
            case _:
                came = "audio" if isinstance(message, bytes) else f'"{message.type}"'
                raise ProtocolError(f"expected {self._state.value}, but got {came}")

    async def _start(self, start: StartMessage) -> None:
        opening = self._engine.stream(self._tenant, start.options(), start)
        self._stream = await self._held.enter_async_context(opening)
        self._wants_partials = start.partials
        self._state = State.LISTENING
        await self._send(ReadyMessage())

    async def _feed(self, audio: bytes) -> None:
        finals, partial = await self._stream.feed(audio)
        await self._send_finals(finals)
        if self._wants_partials and partial != self._partial:
            self._partial = partial
            await self._send(PartialMessage(text=partial))

    async def _flush(self) -> None:
        # A flush is always answered, or a client could not tell when to stop waiting.
        *earlier, last = await self._stream.flush() or [_no_speech(self._stream.duration)]
        await self._send_finals(earlier)
        await self._send_finals([last], flushed=True)

    async def _end(self) -> None:
        await self._send_finals(await self._stream.finish())
        self._state = State.DONE

    async def _send_finals(self, finals: list[Segment], *, flushed: bool = False) -> None:
        for segment in finals:
            self._partial = ""
            await self._send(FinalMessage(**dict(segment), flushed=flushed))

    async def _send(self, reply: Reply) -> None:
        patience = self._engine.settings.idle_timeout
        try:
            async with asyncio.timeout(patience):
                await self._socket.send_text(reply.model_dump_json())
        except TimeoutError:
            raise IdleError(
                f"no result was read for {patience:g} seconds; read while you send"
            ) from None

    async def _close(self, last: Reply, code: int) -> None:
        # RuntimeError is how the ASGI server refuses a socket that it has closed itself.
        with suppress(WebSocketDisconnect, TimeoutError, RuntimeError):
            async with asyncio.timeout(FAREWELL_SECONDS):
                await self._socket.send_text(last.model_dump_json())
                await self._socket.close(code)


def _no_speech(time: float) -> Segment:
    return Segment(
        text="", accepted=False, confidence=0, start=time, end=time, words=[], reason="no_speech"
    )


@router.websocket("/v1/stream")
async def stream(socket: WebSocket, engine: CurrentEngine, tenant: CurrentTenant) -> None:
    await socket.accept()
    queue = ReceiveQueue(socket, engine.settings.idle_timeout)
    with closing(queue):
        async with asyncio.TaskGroup() as tasks:
            reading = tasks.create_task(queue.fill())
            talking = tasks.create_task(Conversation(socket, engine, tenant, queue).run())
            # Whichever stops first, the client or the conversation, stops the other.
            reading.add_done_callback(lambda _: talking.cancel())
            talking.add_done_callback(lambda _: reading.cancel())
