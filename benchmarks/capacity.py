"""How many live streams a server holds, how soon it is ready, and how fast it takes a long list.

    python -m benchmarks.capacity --dictation CORPORA/read-test --phrases CORPORA/commands-test \\
        --adapt CORPORA/read-adapt

The callers run on the same machine as the server. Anything else that runs spoils the figures.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.support.live import Script, final_delays, write_scripts
from benchmarks.support.server import ServerProcess, serving
from benchmarks.support.speech import Corpus
from benchmarks.support.table import Table
from voxfit import Recognizer

PROMPT_SECONDS = 0.3
OVERLOAD = 3
PHRASES = 10_000


def streams(arguments: argparse.Namespace) -> Iterator[list[str]]:
    """At full load, at half of it beside a job, and with three times as many callers."""
    tasks = []
    if arguments.dictation:
        tasks.append(("dictation", Corpus.read(arguments.dictation), {}, arguments.dictating))
    if arguments.phrases:
        corpus = Corpus.read(arguments.phrases)
        tasks.append(("phrase-list", corpus, {"phrases": corpus.phrases}, arguments.commanding))
    for name, corpus, options, count in tasks:
        scripts = write_scripts(corpus.utterances, options, count, arguments.seconds)
        with serving() as server:
            yield [f"{count} {name} streams", *_call_with(server, scripts, options)]
        if arguments.adapt:
            half = scripts[: -(-count // 2)]
            with serving() as server:
                job = _start_adapting(server, Corpus.read(arguments.adapt))
                cells = _call_with(server, half, options)
                state = server.client.job(job).state
            yield [f"{len(half)} {name} streams, job {state}", *cells]
        if arguments.overload:
            with serving() as server:
                for when in "at once", "again", "a third time":  # it learns what they cost
                    cells = _call_with(server, OVERLOAD * scripts, options)
                    yield [f"{OVERLOAD * count} {name} streams, {when}", *cells]


def _call_with(server: ServerProcess, scripts: list[Script], options: dict) -> list[str]:
    before = np.array([server.cpu_seconds(), server.loop_cpu_seconds()])
    admitted = [
        each for each in final_delays(server.stream_url, scripts, options) if each is not None
    ]
    spent = [server.cpu_seconds(), server.loop_cpu_seconds()] - before
    in_all, in_loop = 1000 * spent / len(admitted) / len(scripts[0].chunks)
    delays = np.concatenate(admitted)
    slow, slowest = 1000 * np.quantile(delays, [0.95, 1], method="higher")
    return [
        f"{len(admitted)} admitted; {np.mean(delays <= PROMPT_SECONDS):.1%} of {len(delays)} "
        f"finals in time, 95% within {slow:.0f} ms, all within {slowest:.0f}; "
        f"{in_all:.2f} CPU ms a chunk, {in_loop:.2f} in the event loop",
    ]


def _start_adapting(server: ServerProcess, corpus: Corpus) -> str:
    speaker = corpus.utterances[0].speaker
    for each in corpus.utterances:
        if each.speaker == speaker:
            server.client.upload(speaker, each.audio, each.text, adapt=False)
    job = server.client.adapt(speaker).id
    while server.client.job(job).state == "queued":
        time.sleep(0.5)
    return job


def start(_: argparse.Namespace) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as empty:
        caches = {"VOXFIT_CACHE_DIR": f"{empty}/models", "NUMBA_CACHE_DIR": f"{empty}/kernels"}
        for label in "Ready, the very first start", "Ready":
            started = time.perf_counter()
            with mock.patch.dict(os.environ, caches), serving():
                seconds = time.perf_counter() - started
            yield [label, f"{seconds:.1f} s"]


def compile_list(_: argparse.Namespace) -> Iterator[list[str]]:
    recognizer, rng = Recognizer(), np.random.default_rng(0)
    recognizer.warm_up()
    words = [word for word in recognizer.model.lexicon if word.isalpha()]
    vocabulary = rng.choice(words, PHRASES // 2, replace=False)
    phrases = [" ".join(rng.choice(vocabulary, 3)) for _ in range(PHRASES)]
    started = time.perf_counter()
    recognizer.session({"phrases": phrases})
    yield [f"Compiling {PHRASES:,} phrases", f"{time.perf_counter() - started:.2f} s"]


MEASURES = {"streams": streams, "start": start, "compile": compile_list}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--dictation", type=Path, metavar="CORPUS")
    add("--phrases", type=Path, metavar="CORPUS", help="with phrases.txt")
    add("--adapt", type=Path, metavar="CORPUS", help="also run at half load, beside a job on this")
    add("--dictating", type=int, default=50, metavar="N", help="streams to hold")
    add("--commanding", type=int, default=100, metavar="N", help="streams to hold")
    add("--overload", action="store_true", help="also offer three times as many")
    add("--seconds", type=float, default=30, help="length of each stream")
    add("--measures", nargs="+", choices=MEASURES, default=list(MEASURES))
    arguments = parser.parse_args()
    table = Table({"Measure": 36, "voxfit": 48})
    for name in arguments.measures:
        for row in MEASURES[name](arguments):
            table.add(row)


if __name__ == "__main__":
    main()
