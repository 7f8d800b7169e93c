"""Assessment of reading aloud: of a recording, or live over a WebSocket."""

from typing import Annotated

from fastapi import APIRouter, File, Form, Request, UploadFile, WebSocket

from voxfit import Assessment, LimitError, WordMark
from voxfit_server.api.assess_messages import (
    Command,
    ReadyToReadMessage,
    ResultMessage,
    StartReadingMessage,
    WordMessage,
    parse_command,
)
from voxfit_server.api.common import FormOptions, FormText, errors, while_connected
from voxfit_server.api.conversation import BaseConversation
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.api.messages import EndMessage
from voxfit_server.errors import IdleError, ProtocolError, StoppingError
from voxfit_server.runtime.readings import Reading

router = APIRouter(tags=["assessment"])


@router.post("/v1/assess", responses=errors(400, 404, 413, 422, 503))
async def assess(
    request: Request,
    engine: CurrentEngine,
    tenant: CurrentTenant,
    audio: Annotated[UploadFile, File(description="A recording in any common container.")],
    text: Annotated[FormText, Form(description="What was to be read.")],
    options: FormOptions,
) -> Assessment:
    """Grade how well a text was read: each phone, each word and the whole."""
    return await while_connected(request, engine.assess(tenant, audio.file, text, options))


@router.websocket("/v1/assess")
async def follow(socket: WebSocket, engine: CurrentEngine, tenant: CurrentTenant) -> None:
    await ReadingConversation(socket, engine, tenant).serve()


class ReadingConversation(BaseConversation):
    """start, audio, end. Any other order is an error."""

    async def _converse(self) -> ResultMessage:
        start = await self._take()
        if not isinstance(start, StartReadingMessage):
            raise _unexpected(start, '{"type": "start"}')
        opening = self._engine.reading(self._tenant, start.text, start.options(), start)
        reading = await self._held.enter_async_context(opening)
        await self._send(ReadyToReadMessage(words=reading.words))
        try:
            await self._listen(reading)
        except (IdleError, LimitError, StoppingError):
            # What was read is not lost.
            await self._send(await self._finish(reading, complete=False))
            raise
        return await self._finish(reading, complete=True)

    async def _take(self) -> bytes | Command:
        message = await self._queue.take()
        return message if isinstance(message, bytes) else parse_command(self._check(message))

    async def _listen(self, reading: Reading) -> None:
        while isinstance(message := await self._take(), bytes):
            await self._send_marks(await reading.feed(message))
            # Unlike a recognition, an assessment keeps all its words until the end.
            self._engine.settings.check("max_audio_seconds", reading.duration, "seconds of reading")
        if not isinstance(message, EndMessage):
            raise _unexpected(message, 'audio or {"type": "end"}')

    async def _finish(self, reading: Reading, *, complete: bool) -> ResultMessage:
        await self._send_marks(await reading.finish())
        warnings = [*reading.audio_warnings, *reading.result.warnings]
        result = reading.result.model_copy(update={"warnings": warnings})
        return ResultMessage(**dict(result), complete=complete)

    async def _send_marks(self, marks: list[WordMark]) -> None:
        for mark in marks:
            await self._send(WordMessage(**dict(mark)))


def _unexpected(message: bytes | Command, expected: str) -> ProtocolError:
    came = "audio" if isinstance(message, bytes) else f'"{message.type}"'
    return ProtocolError(f"expected {expected}, but got {came}")
