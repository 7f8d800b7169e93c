"""Many streams at the pace of speech, and how long each waits for its finals."""

import asyncio
import json
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from websockets.asyncio.client import connect

from benchmarks.support.speech import BYTES_PER_SECOND, SAMPLE_RATE, in_chunks, to_pcm
from voxfit import Recognizer
from voxfit.corpus.reader import Utterance
from voxfit.evaluation import CHUNK_SECONDS

_PAUSE_SECONDS = 1.5
_STAGGER_SECONDS = 5.0

Delays = list[float] | None
"""A caller's seconds from when each endpoint's chunk was due until its final. None if refused."""


class Script(NamedTuple):
    """What one caller says, and which chunk completes each of its endpoints."""

    chunks: list[bytes]
    endpoints: list[int]


def write_scripts(
    utterances: Sequence[Utterance], options: Mapping[str, Any], count: int, seconds: float
) -> list[Script]:
    """Each caller says other utterances, with pauses between.

    Results do not depend on timing, so a run through the library tells where the endpoints are.
    """
    recognizer, rng = Recognizer(), np.random.default_rng(0)
    pause = rng.normal(0, 10, int(_PAUSE_SECONDS * SAMPLE_RATE)).astype("<i2").tobytes()
    scripts, size = [], int(seconds * BYTES_PER_SECOND)
    for caller in range(count):
        pcm, turn = b"", caller * len(utterances) // count
        while len(pcm) < size:
            pcm += to_pcm(utterances[turn % len(utterances)].read()) + pause
            turn += 1
        chunks, session = in_chunks(pcm[:size]), recognizer.session(options)
        samples = (np.frombuffer(chunk, "<i2") / np.float32(32768) for chunk in chunks)
        endpoints = [index for index, each in enumerate(samples) for _ in session.accept(each)]
        scripts.append(Script(chunks, endpoints))
    return scripts


def final_delays(url: str, scripts: Sequence[Script], options: Mapping[str, Any]) -> list[Delays]:
    async def all_calls() -> list[Delays]:
        starts = time.monotonic() + np.linspace(0.5, _STAGGER_SECONDS, len(scripts))
        calls = (_call(url, *each, options) for each in zip(scripts, starts, strict=True))
        return await asyncio.gather(*calls)

    return asyncio.run(all_calls())


async def _call(url: str, script: Script, start: float, options: Mapping[str, Any]) -> Delays:
    due = start + CHUNK_SECONDS * np.arange(1, len(script.chunks) + 1)
    await asyncio.sleep(start - time.monotonic())
    async with connect(url, compression=None, proxy=None) as socket:
        await socket.send(json.dumps({"type": "start", "sample_rate": SAMPLE_RATE, **options}))

        async def speak() -> None:
            for chunk, moment in zip(script.chunks, due, strict=True):
                await asyncio.sleep(moment - time.monotonic())
                await socket.send(chunk)
            await socket.send(json.dumps({"type": "end"}))

        speaking, arrivals = asyncio.create_task(speak()), []
        async for text in socket:
            message = json.loads(text)
            if message["type"] == "error":
                speaking.cancel()
                if message["error"]["code"] != "busy":
                    raise RuntimeError(message["error"]["message"])
                return None
            if message["type"] == "final":
                arrivals.append(time.monotonic())
    # Finals after the last endpoint answer "end".
    ended = arrivals[: len(script.endpoints)]
    return [at - due[chunk] for at, chunk in zip(ended, script.endpoints, strict=True)]
