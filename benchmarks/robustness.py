"""How a server bears size and time. It is started here, on loopback.

linear  CPU time at one and ten times the audio length, the phrase count and the claim length
long    memory during two hours of audio in one stream
churn   memory during 2,000 short sessions, a third of them dropped
"""

import argparse
import io
import itertools
import random
import socket
import struct
import wave
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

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


class _Memory:
    def __init__(self, server: ServerProcess) -> None:
        self._server, self._table, self._first = server, Table(GROWTH_COLUMNS), 0.0

    def note(self, label: str, finals: int) -> None:
        now = self._server.megabytes()
        self._first = self._first or now
        self._table.add([label, str(finals), f"{now:.0f}", f"{now - self._first:+.0f}"])


def _repeated(chunks: list[bytes], repeats: int) -> Iterator[bytes]:
    return itertools.chain.from_iterable(itertools.repeat(chunks, repeats))


def _drop(connection: socket.socket) -> None:
    """As when a phone loses its signal: there is no closing handshake."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.shutdown(socket.SHUT_RDWR)


MEASURES = {each.__name__: each for each in (linear, long, churn)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measures", nargs="+", choices=MEASURES)
    parser.add_argument("--corpus", type=Path, default=SAMPLES, metavar="DIR", help="a small one")
    parser.add_argument("--hours", type=float, default=2, help="of the long stream")
    parser.add_argument("--sessions", type=int, default=2000, help="of the churn")
    parser.add_argument("--serve", default="", metavar="FLAGS", help='as in --serve="--threads 1"')
    arguments = parser.parse_args()
    speech = Speech(arguments.corpus)
    for name in arguments.measures:
        print(f"\n{name}\n")
        with serving("--workers", "0", *arguments.serve.split()) as server:
            MEASURES[name](server, speech, arguments)


if __name__ == "__main__":
    main()
