"""Accuracy, processor time and memory, beside PocketSphinx on the same audio, model and trigram.

    python -m benchmarks.recognition --dictation CORPORA/read-test \\
        --phrases CORPORA/commands-test CORPORA/digits-test
"""

import argparse
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from benchmarks.support import load
from benchmarks.support.baseline import Baseline
from benchmarks.support.server import serving
from benchmarks.support.speech import BYTES_PER_SECOND, Corpus, score, to_pcm
from benchmarks.support.table import Table
from voxfit import Recognizer, VoxfitError
from voxfit.evaluation import Report, evaluate

MEASURES = ("files", "streamed", "phrases", "cpu", "throughput", "memory")
LOAD_UTTERANCES = 12
MEMORY_SESSIONS = 20
MEMORY_SECONDS = 10


class Row(NamedTuple):
    measure: str
    ours: str
    baseline: str = ""
    target: str = ""
    met: bool | None = None

    def cells(self) -> list[str]:
        return [*self[:4], {True: "yes", False: "NO", None: ""}[self.met]]


class Benchmark:
    """Each of `MEASURES` is a method that yields rows. No decoding run is made twice."""

    def __init__(self, dictation: Corpus | None, phrase_sets: list[Corpus], baseline: str) -> None:
        self._dictation, self._phrase_sets, self._baseline = dictation, phrase_sets, baseline

    def files(self) -> Iterator[Row]:
        ours = evaluate(self._recognizer, self._corpus.utterances)
        yield _error_row(f"{self._corpus.name}, files", ours, self._baseline_files)

    def streamed(self) -> Iterator[Row]:
        label = f"{self._corpus.name}, streamed"
        row = _error_row(label, self._served, self._baseline_files, allowance=0.02)
        shown = ""
        if self._baseline == "all":
            report = score(
                "PocketSphinx, streamed", self._corpus.utterances, Baseline().hear_stream
            )
            shown = _percent(report.error_rate)
        yield row._replace(baseline=shown)

    def phrases(self) -> Iterator[Row]:
        for corpus in self._phrase_sets:
            baseline = self._run_baseline(corpus, listed=True)
            trusting, wary = (
                evaluate(self._recognizer, corpus.utterances, {"phrases": corpus.phrases} | extra)
                for extra in ({"reject": False}, {})
            )
            yield _error_row(f"{corpus.name}, no rejection", trusting, baseline)
            yield _error_row(f"{corpus.name}, with rejection", wary, None)
            yield from _cpu_rows(f"{corpus.name}, with rejection", wary, baseline, times_less=2)

    def cpu(self) -> Iterator[Row]:
        yield from _cpu_rows("dictation, served", self._served, self._baseline_files, times_less=8)

    def throughput(self) -> Iterator[Row]:
        with serving() as server:
            load.throughput(server, self._recordings, 1)  # Brings the model's pages into memory.
            one, two = (load.throughput(server, self._recordings, count) for count in (1, 2))
        yield Row("One session, times real time", f"{one:.1f}")
        yield Row("Two sessions against one", f"{two / one:.2f}", "", "1.7", two >= 1.7 * one)

    def memory(self) -> Iterator[Row]:
        pcm = b"".join(self._recordings)[: MEMORY_SECONDS * BYTES_PER_SECOND]
        with serving() as server:
            server.hear_stream(pcm)
            loaded = server.megabytes()
            each = load.megabytes_per_session(server, pcm, MEMORY_SESSIONS)
        yield Row("Memory, model loaded", f"{loaded:.0f} MB", "", "under 600 MB", loaded < 600)
        yield Row("Memory, a session", f"{each:.1f} MB", "", "under 30 MB", each < 30)

    @property
    def _corpus(self) -> Corpus:
        assert self._dictation is not None
        return self._dictation

    @cached_property
    def _recognizer(self) -> Recognizer:
        return Recognizer()

    @cached_property
    def _recordings(self) -> list[bytes]:
        """A few utterances from all over the corpus."""
        utterances = self._corpus.utterances
        spread = utterances[:: max(1, len(utterances) // LOAD_UTTERANCES)]
        return [to_pcm(each.read()) for each in spread[:LOAD_UTTERANCES]]

    @cached_property
    def _served(self) -> Report:
        with serving() as server:
            utterances = self._corpus.utterances
            return score("voxfit, streamed", utterances, server.hear_stream, server.cpu_seconds)

    @cached_property
    def _baseline_files(self) -> Report | None:
        return self._run_baseline(self._corpus, listed=False)

    def _run_baseline(self, corpus: Corpus, listed: bool) -> Report | None:
        if self._baseline == "none":
            return None
        baseline = Baseline(corpus.phrases if listed else None)
        return score(f"PocketSphinx, {corpus.name}", corpus.utterances, baseline.hear_file)


def _error_row(label: str, ours: Report, baseline: Report | None, allowance: float = 0.0) -> Row:
    row = Row(f"Word errors, {label}", _percent(ours.error_rate))
    if baseline is None:
        return row
    limit = baseline.error_rate + allowance
    return row._replace(
        baseline=_percent(baseline.error_rate),
        target=f"at most {_percent(limit)}",
        met=ours.error_rate <= limit,
    )


def _cpu_rows(label: str, ours: Report, baseline: Report | None, times_less: int) -> Iterator[Row]:
    row = Row(f"CPU per second, {label}", f"{ours.cpu_per_second:.3f}")
    if baseline is None:
        yield row
        return
    ratio = ours.cpu_per_second / baseline.cpu_per_second
    yield row._replace(baseline=f"{baseline.cpu_per_second:.3f}")
    yield Row("As a ratio", f"{ratio:.2f}", "1", f"at most 1/{times_less}", ratio <= 1 / times_less)


def _percent(rate: float) -> str:
    return f"{100 * rate:.1f}%"


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--dictation", type=Path, metavar="CORPUS", help="a Kaldi data directory of free speech")
    add("--phrases", type=Path, nargs="+", default=[], metavar="CORPUS", help="with phrases.txt")
    add("--every", type=int, default=1, metavar="N", help="use every Nth utterance")
    add("--measures", nargs="+", choices=MEASURES, help="by default, all that the corpora allow")
    add(
        "--rival",
        choices=("none", "files", "all"),
        default="files",
        help="what PocketSphinx decodes; the targets need files, and all adds its streamed figure",
    )
    arguments = parser.parse_args()
    possible = [
        measure
        for measure in MEASURES
        if (arguments.phrases if measure == "phrases" else arguments.dictation)
    ]
    arguments.measures = arguments.measures or possible
    if not possible or not set(arguments.measures) <= set(possible):
        parser.error("the phrases measure needs --phrases, and the others need --dictation")
    if arguments.every < 1:
        parser.error("--every must be 1 or more")
    return arguments


def main() -> None:
    arguments = _parse_arguments()
    dictation = arguments.dictation and Corpus.read(arguments.dictation, arguments.every)
    phrase_sets = [Corpus.read(folder, arguments.every) for folder in arguments.phrases]
    for corpus in filter(None, [dictation, *phrase_sets]):
        print(f"{corpus.name}: {len(corpus.utterances)} utterances")
    print()
    benchmark = Benchmark(dictation, phrase_sets, arguments.rival)
    table = Table({"Measure": 46, "voxfit": 8, "PocketSphinx": 12, "Target": 14, "Met": 3})
    for measure in arguments.measures:
        for row in getattr(benchmark, measure)():
            table.add(row.cells())


if __name__ == "__main__":
    try:
        main()
    except VoxfitError as error:
        sys.exit(str(error))
