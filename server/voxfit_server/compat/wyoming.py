"""The Wyoming protocol, which Home Assistant speaks: events over plain TCP, with no keys.

    describe                                             ->  info
    [transcribe] audio-start audio-chunk... audio-stop   ->  transcript

Unknown events are dropped, as the protocol asks. An error is an `error` event, then the end.
"""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from importlib.metadata import version
from typing import Literal, TypeVar, cast

from pydantic import BaseModel, ValidationError
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.error import Error
from wyoming.event import Event, Eventable, async_read_event, async_write_event
from wyoming.info import AsrModel, AsrProgram, Attribution, Describe, Info
from wyoming.ping import Ping, Pong

from voxfit import Options, Segment
from voxfit.errors import LimitError
from voxfit_server.compat.choices import choose_model, default_options
from voxfit_server.config.keys import DEFAULT_TENANT
from voxfit_server.errors import BusyError, IdleError, ProtocolError, StoppingError, describe_faults
from voxfit_server.runtime.engine import Engine
from voxfit_server.runtime.stopping import FAREWELL_SECONDS
from voxfit_server.runtime.streams import AudioFormat, Stream

_Data = TypeVar("_Data", bound=BaseModel)


class _Request(BaseModel):
    name: str | None = None
    language: str | None = None


class _Format(BaseModel):
    rate: int
    width: Literal[2]
    channels: int


def _checked(kind: type[_Data], event: Event) -> _Data:
    """The `wyoming` package's own classes take whatever comes."""
    try:
        return kind.model_validate(event.data or {})
    except ValidationError as error:
        raise ProtocolError(f"{event.type}: {describe_faults(error.errors())}") from None


class _Events:
    """Reads events. It stands in for the reader, as the package trusts the lengths it is told."""

    def __init__(self, reader: asyncio.StreamReader, limit: int) -> None:
        self._reader = reader
        self._limit = limit

    async def next(self) -> Event:
        """Raises EOFError once the client has gone."""
        event = None
        with suppress(AttributeError, KeyError, RecursionError, TypeError):
            event = await async_read_event(cast(asyncio.StreamReader, self))
        if event is None or not isinstance(event.type, str):
            raise ProtocolError('expected a Wyoming event: a line of JSON that has a "type"')
        return event

    async def readline(self) -> bytes:
        if line := await self._reader.readline():
            return line
        raise EOFError

    async def readexactly(self, size: int) -> bytes:
        if size > self._limit:
            raise LimitError(f"the event is over {self._limit} bytes long; send smaller chunks")
        return await self._reader.readexactly(size)


class Connection:
    def __init__(
        self, engine: Engine, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._engine = engine
        self._reader, self._writer = reader, writer
        self._events = _Events(reader, engine.settings.max_frame_bytes)
        self._held = AsyncExitStack()
        self._request = _Request()
        self._stream: Stream | None = None
        self._format: _Format | None = None
        self._texts: list[str] = []

    async def run(self, others: int) -> None:
        """Converse to the end, unless too many `others` are connected."""
        try:
            if others >= (most := self._engine.settings.most_sockets):
                raise BusyError(f"all {most} connections are in use; try again shortly")
            async with self._held:
                while True:
                    await self._step(await self._receive())
        except (EOFError, ConnectionError):
            pass
        except Exception as error:
            await self._refuse(error)
        finally:
            self._writer.close()

    async def _step(self, event: Event) -> None:
        if AudioChunk.is_type(event.type):
            await self._feed(_checked(_Format, event), event.payload or b"")
        elif AudioStart.is_type(event.type):
            await self._start(_checked(_Format, event))
        elif AudioStop.is_type(event.type):
            await self._stop()
        elif Transcribe.is_type(event.type):
            self._request = _checked(_Request, event)
        elif Describe.is_type(event.type):
            await self._send(await _describe(self._engine))
        elif Ping.is_type(event.type):
            await self._send(Pong(event.data.get("text") if isinstance(event.data, dict) else None))

    async def _start(self, form: _Format) -> Stream:
        await self._held.aclose()
        model = choose_model(
            await self._engine.registry(), self._request.name, self._request.language
        )
        options = Options.parse(default_options(self._engine.settings, {"model": model}))
        audio = AudioFormat(sample_rate=form.rate, encoding="pcm_s16le", channels=form.channels)
        opening = self._engine.stream(DEFAULT_TENANT, options, audio)
        self._stream = await self._held.enter_async_context(opening)
        self._format, self._texts = form, []
        return self._stream

    async def _feed(self, form: _Format, audio: bytes) -> None:
        stream = self._stream or await self._start(form)
        if form != self._format:
            raise ProtocolError("the audio's format changed; keep that of audio-start")
        self._keep((await stream.feed(audio)).finals)
        if stream.duration > (limit := self._engine.settings.max_audio_seconds):
            raise LimitError(f"the audio is over {limit:g} seconds long; send audio-stop sooner")

    async def _stop(self) -> None:
        if self._stream:
            self._keep(await self._stream.finish())
        await self._held.aclose()
        transcript = Transcript(" ".join(self._texts), language=self._request.language)
        self._request, self._stream, self._texts = _Request(), None, []
        await self._send(transcript)

    def _keep(self, segments: list[Segment]) -> None:
        self._texts += [segment.text for segment in segments if segment.text]

    async def _receive(self) -> Event:
        patience = self._engine.settings.idle_timeout
        try:
            async with self._engine.stopping.waiting(patience, "send a ping"):
                return await self._events.next()
        except (IdleError, StoppingError):
            if self._stream:
                await self._stop()  # What was said is not lost.
            raise

    async def _send(self, reply: Eventable) -> None:
        try:
            async with asyncio.timeout(self._engine.settings.idle_timeout):
                await async_write_event(reply.event(), self._writer)
        except TimeoutError:
            raise IdleError("no event is being read; read while you send") from None

    async def _refuse(self, error: Exception) -> None:
        problem = self._engine.report(error).problem
        with suppress(OSError):  # A timeout is one too.
            async with asyncio.timeout(FAREWELL_SECONDS):
                await async_write_event(Error(problem.message, problem.code).event(), self._writer)
                self._writer.write_eof()
                # Closing with audio unread would reset the connection, and lose the error.
                while await self._reader.read(2**16):
                    pass


async def _describe(engine: Engine) -> Info:
    maker, release = Attribution(name="voxfit", url=""), version("voxfit")
    models = [
        AsrModel(model.name, maker, True, model.name, None, languages=[model.language])
        for model in (recognizer.model for recognizer in await engine.registry())
    ]
    description = "Speech recognition that fits itself to each voice"
    return Info(asr=[AsrProgram("voxfit", maker, True, description, release, models=models)])


@asynccontextmanager
async def serving(engine: Engine, listener: socket.socket | None) -> AsyncIterator[None]:
    """Answer on the listening socket, if there is one, while the block runs."""
    if listener is None:
        yield
        return
    connections: set[asyncio.Task[None]] = set()

    def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(Connection(engine, reader, writer).run(len(connections)))
        connections.add(task)
        task.add_done_callback(connections.discard)

    server = await asyncio.start_server(connect, sock=listener)
    try:
        yield
    finally:
        server.close()
        for task in connections:
            task.cancel()
        await asyncio.gather(*connections, return_exceptions=True)
