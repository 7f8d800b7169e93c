"""What a server costs: memory, the use of a second core, and an open microphone's CPU.

python -m benchmarks.resources CORPORA
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.support import load
from benchmarks.support.baseline import Baseline
from benchmarks.support.server import ServerProcess, serving
from benchmarks.support.speech import BYTES_PER_SECOND, SAMPLE_RATE, Corpus, to_pcm
from benchmarks.support.table import Table
from voxfit.audio.files import Audio

SESSIONS, SESSION_SECONDS = 20, 10
COMMANDS, COMMAND_SECONDS = 40, 5
QUIET_ROOM = 3e-4  # the deviation of its hiss: 70 dB below full scale


def open_microphone(commands: list[Audio]) -> bytes:
    """A quiet room, in which a command is said every few seconds."""
    size = COMMAND_SECONDS * SAMPLE_RATE
    heard = np.random.default_rng(0).normal(0, QUIET_ROOM, (COMMANDS, size)).astype(np.float32)
    for row, command in zip(heard, commands, strict=False):
        row[SAMPLE_RATE:][: len(command.samples)] += command.samples
    return to_pcm(Audio(heard.ravel(), SAMPLE_RATE))


def cpu_per_second(hear: Callable[[bytes], str], clock: Callable[[], float], pcm: bytes) -> float:
    hear(pcm[: COMMAND_SECONDS * BYTES_PER_SECOND])
    started = clock()
    hear(pcm)
    return (clock() - started) * BYTES_PER_SECOND / len(pcm)


def with_phrases(server: ServerProcess, corpus: Corpus, table: Table) -> None:
    def hear(pcm: bytes) -> str:
        return server.hear_stream(pcm, phrases=corpus.phrases)

    spoken = open_microphone([each.read() for each in corpus.utterances[::19]])
    ours = cpu_per_second(hear, server.cpu_seconds, spoken)
    theirs = cpu_per_second(Baseline(corpus.phrases).hear_stream, time.process_time, spoken)
    quiet = cpu_per_second(hear, server.cpu_seconds, open_microphone([]))
    table.add([f"CPU a second, a command every {COMMAND_SECONDS} s", f"{ours:.4f}"])
    table.add(["The same, against PocketSphinx without rejection", f"{ours / theirs:.2f}"])
    table.add(["CPU a second in a quiet room", f"{quiet:.4f}"])
    table.add(["Memory after phrase lists alone, MB", f"{server.megabytes():.0f}"])


def with_dictation(server: ServerProcess, corpus: Corpus, table: Table) -> None:
    recordings = [to_pcm(each.read()) for each in corpus.utterances[::38]]
    pcm = b"".join(recordings)[: SESSION_SECONDS * BYTES_PER_SECOND]
    server.hear_stream(pcm)
    table.add(["Memory after dictation, MB", f"{server.megabytes():.0f}"])
    table.add(["A session, MB", f"{load.megabytes_per_session(server, pcm, SESSIONS):.1f}"])
    _, one, two = (load.throughput(server, recordings, count) for count in (1, 1, 2))
    table.add(["One session, times real time", f"{one:.1f}"])
    table.add(["Two sessions against one", f"{two / one:.2f}"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpora", type=Path)
    corpora, table = parser.parse_args().corpora, Table({"Measure": 48, "": 7})
    with serving() as server:
        with_phrases(server, Corpus.read(corpora / "commands-test"), table)
        with_dictation(server, Corpus.read(corpora / "read-test"), table)


if __name__ == "__main__":
    main()
