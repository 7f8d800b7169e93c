"""The WebSocket protocol of the Vosk server, which Asterisk and Jitsi speak.

A client sends any number of configs, then audio. Each audio frame, `reset` and `eof` has exactly
one reply, since clients wait for it. The protocol has no error message, and Jitsi takes any other
reply for a result, so an error is only a close code and its reason.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, Field, ValidationError

from voxfit import Options, Segment, Word
from voxfit.errors import GrammarError
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.compat.choices import default_options
from voxfit_server.errors import IdleError, ProtocolError, StoppingError, describe_faults
from voxfit_server.runtime.engine import Engine
from voxfit_server.runtime.stopping import FAREWELL_SECONDS
from voxfit_server.runtime.streams import AudioFormat, Stream

router = APIRouter()

PATH = "/"
UNKNOWN = "[unk]"
ASTERISK_SUBPROTOCOL = "ws"
CLOSE_REASON_BYTES = 123  # RFC 6455, 5.5


class Config(BaseModel):
    """Other fields are ignored, among them `model`, which in Vosk is a path on the server."""

    sample_rate: float = Field(default=8000, allow_inf_nan=False)
    phrase_list: list[str] | None = Field(default=None, fail_fast=True)
    words: bool = True
    max_alternatives: int = Field(default=0, ge=0)

    def options(self, standing: dict[str, Any]) -> Options:
        own: dict[str, Any] = {"alternatives": max(0, min(self.max_alternatives, 100) - 1)}
        if self.phrase_list:
            phrases, own["language_model"] = _spoken(self.phrase_list), None
            if len(phrases) == 1 and UNKNOWN in map(str.strip, self.phrase_list):
                own |= {"keywords": phrases, "other_speech": True}
            else:
                own |= {"grammar": _loop_over(phrases)}
        return Options.parse(standing | own)


class Command(BaseModel):
    config: Config | None = None
    reset: bool = False
    eof: bool = False


def _parse_command(text: str) -> Command:
    try:
        command = Command.model_validate_json(text)
    except ValidationError as error:
        raise ProtocolError(describe_faults(error.errors())) from None
    if not (command.config or command.reset or command.eof):
        raise ProtocolError('expected "config", "reset" or "eof", or audio in a binary message')
    return command


def _spoken(phrases: list[str]) -> list[str]:
    texts = (" ".join(phrase.replace(UNKNOWN, " ").split()) for phrase in phrases)
    if spoken := list(filter(None, texts)):
        return spoken
    raise GrammarError(f"phrase_list needs a phrase other than {UNKNOWN}")


def _loop_over(phrases: list[str]) -> str:
    """JSGF for one or more of the phrases, in any order."""
    quoted = ['"' + phrase.replace("\\", "\\\\").replace('"', '\\"') + '"' for phrase in phrases]
    return f"public <phrase_list> = ({' | '.join(quoted)})+;"


class Results:
    """Writes segments as one Vosk result, for a long frame may complete several."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._marks_unknown = any(UNKNOWN in phrase for phrase in config.phrase_list or ())

    def final(self, segments: Sequence[Segment]) -> dict[str, Any]:
        words = [word for segment in segments for word in self._words(segment)]
        best: dict[str, Any] = {"text": " ".join(word.word for word in words)}
        if words and self._config.words:
            best["result"] = [
                {"word": word.word, "start": word.start, "end": word.end, "conf": word.confidence}
                for word in words
            ]
        if not self._config.max_alternatives:
            return best
        best["confidence"] = min((segment.confidence for segment in segments), default=1.0)
        others = segments[0].alternatives if len(segments) == 1 and segments[0].accepted else []
        return {"alternatives": [best, *(other.model_dump() for other in others)]}

    def _words(self, segment: Segment) -> list[Word]:
        if segment.accepted:
            return segment.words
        if not self._marks_unknown:
            return []
        doubt = round(1 - segment.confidence, 4)
        return [Word(word=UNKNOWN, start=segment.start, end=segment.end, confidence=doubt)]


class Conversation:
    def __init__(self, socket: WebSocket, engine: Engine, tenant: str) -> None:
        self._socket = socket
        self._engine = engine
        self._tenant = tenant

    async def run(self) -> None:
        """Converse up to the reply to `eof`."""
        config, message = await self._configure()
        self._engine.settings.check("max_phrases", len(config.phrase_list or ()), "phrases")
        options = config.options(default_options(self._engine.settings, self._socket.query_params))
        audio = AudioFormat.model_validate({"sample_rate": round(config.sample_rate)})
        results = Results(config)
        async with self._engine.stream(self._tenant, options, audio) as stream:
            while isinstance(message, bytes) or not message.eof:
                await self._answer(message, stream, results)
                try:
                    message = await self._receive()
                except (IdleError, StoppingError):  # What was said is not lost.
                    await self._send(results.final(await stream.finish()))
                    raise
            last = await stream.finish()
        await self._send(results.final(last))

    async def _configure(self) -> tuple[Config, bytes | Command]:
        """All the configs merged, and the first message that needs a reply."""
        fields: dict[str, Any] = {}
        while isinstance(message := await self._receive(), Command) and message.config:
            fields |= message.config.model_dump(exclude_unset=True)
        return Config(**fields), message

    async def _answer(self, message: bytes | Command, stream: Stream, results: Results) -> None:
        """As in Vosk, a config that comes after audio changes nothing."""
        if isinstance(message, bytes):
            finals, partial = await stream.feed(message)
            await self._send(results.final(finals) if finals else {"partial": partial})
        elif message.reset:
            await self._send(results.final(await stream.flush()))

    async def _receive(self) -> bytes | Command:
        patience = self._engine.settings.idle_timeout
        async with self._engine.stopping.waiting(patience, "send audio or eof"):
            event = await self._socket.receive()
        if event["type"] != "websocket.receive":
            raise WebSocketDisconnect
        if (text := event.get("text")) is None:
            return event["bytes"]
        self._engine.settings.check("max_options_bytes", len(text), "bytes in a text message")
        return _parse_command(text)

    async def _send(self, reply: dict[str, Any]) -> None:
        try:
            async with asyncio.timeout(self._engine.settings.idle_timeout):
                await self._socket.send_json(reply)
        except TimeoutError:
            raise IdleError("the replies are not being read; read while you send") from None


@router.websocket(PATH)
async def vosk(socket: WebSocket, engine: CurrentEngine, tenant: CurrentTenant) -> None:
    is_asterisk = ASTERISK_SUBPROTOCOL in socket.scope.get("subprotocols", ())
    await socket.accept(ASTERISK_SUBPROTOCOL if is_asterisk else None)
    code, reason = 1000, ""
    try:
        await Conversation(socket, engine, tenant).run()
    except WebSocketDisconnect:
        return
    except Exception as error:
        failure = engine.report(error)
        code, reason = failure.close_code, f"{failure.problem.code}: {failure.problem.message}"
    reason = reason.encode(errors="replace")[:CLOSE_REASON_BYTES].decode(errors="ignore")
    with suppress(WebSocketDisconnect, TimeoutError, RuntimeError):
        await asyncio.wait_for(socket.close(code, reason), FAREWELL_SECONDS)
