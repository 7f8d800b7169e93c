"""How a server bears size, time and too many callers. It is started here, on loopback.

linear     CPU time at one and ten times the audio length, the phrase count and the claim length
transport  CPU time for a 100 ms chunk of a paced stream with a phrase list
long       memory during two hours of audio in one stream
churn      memory during 2,000 short sessions, a third of them dropped
overload   three times the streams that get in; anything else that runs spoils this one
"""

import argparse
import asyncio
import io
import itertools
import random
import socket
import struct
import time
import wave
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.support.pacing import Paced, speak_together
from benchmarks.support.server import ServerProcess, serving
from benchmarks.support.speech import BYTES_PER_SECOND, SAMPLE_RATE, Corpus, in_chunks, to_pcm
from benchmarks.support.table import Table
from voxfit.models.default import default_model

SAMPLES = Path(__file__).parents[1] / "samples"
PAUSE = bytes(BYTES_PER_SECOND)
GROWTH_COLUMNS = {"After": 20, "Finals": 6, "Memory, MB": 10, "Growth": 6}


class Speech:
    """A corpus's utterances, each with a pause after it."""

    def __init__(self, folder: Path) -> None:
        utterances = Corpus.read(folder).utterances
        self.texts = [each.text for each in utterances]
        self.clips = [to_pcm(each.read()) + PAUSE for each in utterances]
        self.pcm = b"".join(self.clips)
        self.seconds = len(self.pcm) / BYTES_PER_SECOND

    def wav(self, repeats: int) -> bytes:
        with wave.open(file := io.BytesIO(), "wb") as writer:
            writer.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
            writer.writeframes(self.pcm * repeats)
        return file.getvalue()


def linear(server: ServerProcess, speech: Speech, _: argparse.Namespace) -> None:
    client, chance = server.client, random.Random(0)
    words = sorted(word for word in default_model().lexicon if word.isalpha())
    claim = " ".join(speech.texts)

    def dictate(repeats: int) -> None:
        client.recognize(speech.wav(repeats))

    def choose(count: int) -> None:
        # New ones every time, as the server remembers what it has compiled.
        phrases = [" ".join(chance.choices(words, k=3)) for _ in range(count)]
        client.recognize(speech.wav(1), phrases=[*speech.texts, *phrases])

    def verify(repeats: int) -> None:
        client.verify(speech.wav(repeats), " ".join([claim] * repeats))

    def cost(work: Callable[[int], None], size: int) -> float:
        before = server.cpu_seconds()
        work(size)
        return server.cpu_seconds() - before

    table = Table({"Size": 40, "CPU s": 6, "At ten times": 12, "Ratio": 5})
    for label, work, size in (
        (f"Dictation of {2 * speech.seconds:.0f} s", dictate, 2),
        (f"1,000 new phrases, and {speech.seconds:.0f} s", choose, 1000),
        (f"A claim of {4 * len(claim.split())} words, and {4 * speech.seconds:.0f} s", verify, 4),
    ):
        work(1)
        usual, large = cost(work, size), cost(work, 10 * size)
        table.add([label, f"{usual:.2f}", f"{large:.2f}", f"{large / usual:.1f}"])


def transport(server: ServerProcess, speech: Speech, _: argparse.Namespace) -> None:
    streams, chunks, options = 20, in_chunks(speech.pcm), {"phrases": speech.texts}
    _speak(server, chunks[:20], 1, options)
    before = np.array([server.cpu_seconds(), server.loop_cpu_seconds()])
    _speak(server, chunks, streams, options)
    spent = [server.cpu_seconds(), server.loop_cpu_seconds()] - before
    table = Table({"CPU ms a chunk": 14, "Of that, the event loop": 23})
    table.add([f"{cost:.2f}" for cost in 1000 * spent / streams / len(chunks)])


def long(server: ServerProcess, speech: Speech, arguments: argparse.Namespace) -> None:
    repeats, memory = round(3600 * arguments.hours / speech.seconds), _Memory(server)
    marks = iter(np.linspace(1, repeats - 1, 5) * speech.seconds)
    mark, finals = next(marks), 0
    with server.client.stream(sample_rate=SAMPLE_RATE, phrases=speech.texts) as stream:
        for event in stream.transcribe(_repeated(in_chunks(speech.pcm), repeats)):
            if event.type == "final":
                finals += event.accepted
                if event.end > mark:
                    memory.note(f"{event.end / 60:.0f} minutes", finals)
                    mark = next(marks, np.inf)


def churn(server: ServerProcess, speech: Speech, arguments: argparse.Namespace) -> None:
    chance, memory, finals = random.Random(0), _Memory(server), 0
    shortest = sorted(speech.clips, key=len)[:2]
    for number in range(1, arguments.sessions + 1):
        chunks = in_chunks(chance.choice(shortest).removesuffix(PAUSE))
        with server.client.stream(sample_rate=SAMPLE_RATE, phrases=speech.texts) as stream:
            if number % 3:
                finals += sum(e.type == "final" and e.accepted for e in stream.transcribe(chunks))
            else:
                for chunk in chunks[: chance.randrange(len(chunks))]:
                    stream.send(chunk)
                _drop(stream._socket.socket)
        if number == 20 or number % max(arguments.sessions // 4, 1) == 0:
            memory.note(f"{number:,} sessions", finals)
    server.wait_until_idle()
    print(f"\nSessions still open: {server.metric('voxfit_open_sessions'):.0f}")


def overload(server: ServerProcess, speech: Speech, arguments: argparse.Namespace) -> None:
    """Streams are offered until one is refused. Then three times as many come at once."""
    chunks = in_chunks(speech.pcm) * max(1, round(arguments.seconds / speech.seconds))
    headings = "Task", "Offered", "Admitted", "Refused", "Final, median s", "99%", "Worst", "CPU"
    table = Table({heading: max(len(heading), 9) for heading in headings})
    for label, options in (("dictation", {}), ("phrases", {"phrases": speech.texts})):
        _speak(server, in_chunks(speech.pcm), 4, options)  # The server measures what they cost.
        offered = 3 * server.room_for(options)
        before, began = server.cpu_seconds(), time.monotonic()
        outcomes = _speak(server, chunks, offered, options)
        cores = (server.cpu_seconds() - before) / (time.monotonic() - began)
        admitted = [each for each in outcomes if not each.is_refused]
        delays = np.percentile([d for each in admitted for d in each.delays], [50, 99, 100])
        counts = offered, len(admitted), offered - len(admitted)
        table.add([label, *map(str, counts), *(f"{d:.2f}" for d in delays), f"{cores:.2f} cores"])


class _Memory:
    def __init__(self, server: ServerProcess) -> None:
        self._server, self._table, self._first = server, Table(GROWTH_COLUMNS), 0.0

    def note(self, label: str, finals: int) -> None:
        now = self._server.megabytes()
        self._first = self._first or now
        self._table.add([label, str(finals), f"{now:.0f}", f"{now - self._first:+.0f}"])


def _speak(
    server: ServerProcess, chunks: list[bytes], streams: int, options: dict[str, Any]
) -> list[Paced]:
    return asyncio.run(speak_together(server.client.url, chunks, streams, options))


def _repeated(chunks: list[bytes], repeats: int) -> Iterator[bytes]:
    return itertools.chain.from_iterable(itertools.repeat(chunks, repeats))


def _drop(connection: socket.socket) -> None:
    """As when a phone loses its signal: there is no closing handshake."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.shutdown(socket.SHUT_RDWR)


MEASURES = {each.__name__: each for each in (linear, transport, long, churn, overload)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measures", nargs="+", choices=MEASURES)
    parser.add_argument("--corpus", type=Path, default=SAMPLES, metavar="DIR", help="a small one")
    parser.add_argument("--hours", type=float, default=2, help="of the long stream")
    parser.add_argument("--sessions", type=int, default=2000, help="of the churn")
    parser.add_argument("--seconds", type=float, default=60, help="of each overload")
    parser.add_argument("--serve", default="", metavar="FLAGS", help='as in --serve="--threads 1"')
    arguments = parser.parse_args()
    speech = Speech(arguments.corpus)
    for name in arguments.measures:
        print(f"\n{name}\n")
        with serving("--workers", "0", *arguments.serve.split()) as server:
            MEASURES[name](server, speech, arguments)


if __name__ == "__main__":
    main()
