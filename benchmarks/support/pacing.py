"""Many streams at once, each at the pace of speech."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from benchmarks.support.speech import SAMPLE_RATE
from voxfit.evaluation import CHUNK_SECONDS
from voxfit_client import AsyncClient, ServerError


@dataclass
class Paced:
    is_refused: bool = False
    delays: list[float] = field(default_factory=list)
    """From the moment that an utterance's last word was spoken to its final, pause included."""


async def speak_together(
    url: str, chunks: Sequence[bytes], streams: int, options: dict[str, Any]
) -> list[Paced]:
    """All connect at once. Each starts at its own place in the audio, and goes round."""
    async with AsyncClient(url) as client:
        starts = (number * 37 % len(chunks) for number in range(streams))
        speakers = (
            _speak(client, [*chunks[start:], *chunks[:start]], number / streams, options)
            for number, start in enumerate(starts)
        )
        return await asyncio.gather(*speakers)


async def _speak(
    client: AsyncClient, chunks: Sequence[bytes], phase: float, options: dict[str, Any]
) -> Paced:
    async def microphone(began: float) -> AsyncIterator[bytes]:
        for number, chunk in enumerate(chunks, 1):
            await asyncio.sleep(began + number * CHUNK_SECONDS - time.monotonic())
            yield chunk

    outcome = Paced()
    try:
        async with client.stream(sample_rate=SAMPLE_RATE, **options) as stream:
            began = time.monotonic() + phase * CHUNK_SECONDS
            async for event in stream.transcribe(microphone(began)):
                if event.type == "final" and event.words:
                    outcome.delays.append(time.monotonic() - began - event.words[-1].end)
    except ServerError as error:
        if error.code != "busy":
            raise
        outcome.is_refused = True
    return outcome
