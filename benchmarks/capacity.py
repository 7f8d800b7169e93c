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

MEASURES = ("streams", "start", "compile")
PROMPT_SECONDS = 0.3
PHRASES = 10_000


def streams(arguments: argparse.Namespace) -> Iterator[list[str]]:
    tasks = []
    if arguments.dictation:
        tasks.append(("dictation", Corpus.read(arguments.dictation), {}, arguments.dictating))
    if arguments.phrases:
        corpus = Corpus.read(arguments.phrases)
        tasks.append(("phrase-list", corpus, {"phrases": corpus.phrases}, arguments.commanding))
    for name, corpus, options, counts in tasks:
        scripts = write_scripts(corpus.utterances, options, max(counts), arguments.seconds)
        for count in counts:
            with serving() as server:
                yield [f"{count} {name} streams", *_delays(server, scripts[:count], options)]
        if arguments.adapt:
            half = scripts[: -(-counts[0] // 2)]
            with serving() as server:
                job = _start_adapting(server, Corpus.read(arguments.adapt))
                cells = _delays(server, half, options)
                state = server.client.job(job).state
            yield [f"{len(half)} {name} streams, job {state}", *cells]


def _delays(server: ServerProcess, scripts: list[Script], options: dict) -> list[str]:
    delays = np.array(final_delays(server.stream_url, scripts, options))
    share, slow = np.mean(delays <= PROMPT_SECONDS), np.quantile(delays, 0.95, method="higher")
    figure = f"{share:.1%} of {len(delays)} finals in time; 95% within {1000 * slow:.0f} ms"
    if refused := np.isinf(delays).sum():
        figure += f"; {refused} lost to refused streams"
    return [figure, "95% within 300 ms"]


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
        for label, target in (("Ready, the very first start", "90 s"), ("Ready", "5 s")):
            started = time.perf_counter()
            with mock.patch.dict(os.environ, caches), serving():
                seconds = time.perf_counter() - started
            yield [label, f"{seconds:.1f} s", target]


def compile_list(_: argparse.Namespace) -> Iterator[list[str]]:
    recognizer, rng = Recognizer(), np.random.default_rng(0)
    recognizer.warm_up()
    words = [word for word in recognizer.model.lexicon if word.isalpha()]
    vocabulary = rng.choice(words, PHRASES // 2, replace=False)
    phrases = [" ".join(rng.choice(vocabulary, 3)) for _ in range(PHRASES)]
    started = time.perf_counter()
    recognizer.session({"phrases": phrases})
    yield [f"Compiling {PHRASES:,} phrases", f"{time.perf_counter() - started:.2f} s", "under 1 s"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--dictation", type=Path, metavar="CORPUS")
    add("--phrases", type=Path, metavar="CORPUS", help="with phrases.txt")
    add("--adapt", type=Path, metavar="CORPUS", help="also run at half load, beside a job on this")
    add("--dictating", type=int, nargs="+", default=[25], metavar="N", help="streams to hold")
    add("--commanding", type=int, nargs="+", default=[100], metavar="N", help="streams to hold")
    add("--seconds", type=float, default=30, help="length of each stream")
    add("--measures", nargs="+", choices=MEASURES, default=MEASURES)
    arguments = parser.parse_args()
    table = Table({"Measure": 36, "voxfit": 48, "Target": 17})
    measures = dict(zip(MEASURES, (streams, start, compile_list), strict=True))
    for name in arguments.measures:
        for row in measures[name](arguments):
            table.add(row)


if __name__ == "__main__":
    main()
