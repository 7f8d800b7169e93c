"""Live recognition over a WebSocket.

    WAITING --start--> LISTENING --end--> DONE
                       audio, flush, configure

Any other message is an error. An error is sent to the client, and closes the socket.
"""

from enum import Enum

from fastapi import APIRouter, WebSocket

from voxfit import Segment
from voxfit_server.api.conversation import BaseConversation
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.api.messages import (
    Command,
    ConfiguredMessage,
    ConfigureMessage,
    DoneMessage,
    DtmfMessage,
    EndMessage,
    FinalMessage,
    FlushMessage,
    PartialMessage,
    ReadyMessage,
    StartMessage,
    WarningMessage,
    parse_command,
)
from voxfit_server.errors import IdleError, ProtocolError, StoppingError
from voxfit_server.runtime.streams import Stream, Update

router = APIRouter()


class State(Enum):
    """Each value says what the client may send."""

    WAITING = '{"type": "start"}'
    LISTENING = 'audio, {"type": "configure"}, {"type": "flush"} or {"type": "end"}'
    DONE = "nothing"


class Conversation(BaseConversation):
    _stream: Stream
    _wants_partials: bool
    _wants_keys: bool
    _state = State.WAITING
    _partial = ""

    async def _converse(self) -> DoneMessage:
        while self._state is not State.DONE:
            try:
                message = await self._queue.take()
            except (IdleError, StoppingError):
                if self._state is State.LISTENING:
                    await self._end()  # What was said is not lost.
                raise
            await self._step(message if isinstance(message, bytes) else self._parse(message))
        return DoneMessage(duration=self._stream.duration)

    def _parse(self, text: str) -> Command:
        return parse_command(self._check(text))

    async def _step(self, message: bytes | Command) -> None:
        match self._state, message:
            case State.LISTENING, bytes() as audio:
                await self._feed(audio)
            case State.LISTENING, ConfigureMessage() as change:
                await self._configure(change)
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
        self._wants_partials, self._wants_keys = start.partials, start.dtmf
        self._state = State.LISTENING
        await self._send(ReadyMessage())
        await self._send_warnings(self._stream.task_warnings)

    async def _configure(self, change: ConfigureMessage) -> None:
        try:
            update = await self._engine.configure(self._tenant, self._stream, change.options())
        except Exception:
            await self._end()  # What was said is not lost.
            raise
        self._partial = ""
        await self._send(ConfiguredMessage())
        await self._send_warnings(self._stream.task_warnings)
        await self._send_update(update)

    async def _send_warnings(self, warnings: list[str]) -> None:
        for warning in warnings:
            await self._send(WarningMessage(message=warning))

    async def _feed(self, audio: bytes) -> None:
        await self._send_update(await self._stream.feed(audio))

    async def _send_update(self, update: Update) -> None:
        finals, partial = update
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
        await self._send_warnings(self._stream.audio_warnings)
        self._state = State.DONE

    async def _send_finals(self, finals: list[Segment], *, flushed: bool = False) -> None:
        for press in self._stream.take_keys():
            if self._wants_keys:
                await self._send(DtmfMessage(**dict(press)))
        for segment in finals:
            self._partial = ""
            await self._send(FinalMessage(**dict(segment), flushed=flushed))


def _no_speech(time: float) -> Segment:
    return Segment(
        text="", accepted=False, confidence=0, start=time, end=time, words=[], reason="no_speech"
    )


@router.websocket("/v1/stream")
async def stream(socket: WebSocket, engine: CurrentEngine, tenant: CurrentTenant) -> None:
    await Conversation(socket, engine, tenant).serve()
