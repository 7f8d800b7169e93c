"""Word errors and processor time of voxfit and its rivals, on the same audio in one run.

    python -m benchmarks.accuracy CORPORA
    python -m benchmarks.accuracy CORPORA --every 8 --sets read-test far \\
        --systems voxfit whisper-tiny pocketsphinx --plot docs/tradeoff.png

voxfit is streamed through a server in 100 ms chunks, with a new session for each utterance. The
rivals are given whole files. A set with a phrases.txt is heard with that list, and no rejection.
"""

import argparse
import runpy
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks.support.baseline import Baseline
from benchmarks.support.server import serving
from benchmarks.support.speech import SAMPLE_RATE, Corpus, score, to_pcm
from benchmarks.support.table import Table
from benchmarks.support.whisper import Whisper
from voxfit.audio.files import Audio
from voxfit.corpus.reader import Utterance
from voxfit.evaluation import Report, as_spoken
from voxfit.language.text.normalise import Tokeniser
from voxfit.models.classic import classic_model

SETS = "read-test", "accents-test", "learners-test", "far", "commands-test", "digits-test"
OURS = {
    "voxfit": {},
    "fast": {"preset": "fast"},
    "accurate": {"preset": "accurate"},
    "classic": {"model": "en-us-classic"},
}
SYSTEMS = *OURS, "earlier", "pocketsphinx", "whisper-tiny", "whisper-base"


class System(NamedTuple):
    hearing: Callable[[list[str] | None], Callable[[bytes], str]]  # with these phrases, if any
    cpu_clock: Callable[[], float] = time.process_time


@contextmanager
def running(name: str, earlier: Path | None) -> Iterator[System]:
    if name.startswith("whisper-"):
        whisper = Whisper(name.removeprefix("whisper-"))
        yield System(lambda _: whisper.hear_file)
    elif name == "pocketsphinx":
        yield System(lambda phrases: Baseline(phrases).hear_file)
    else:
        with serving(checkout=earlier if name == "earlier" else None) as server:
            hear = partial(server.hear_stream, **OURS.get(name, {}))
            yield System(
                lambda phrases: partial(hear, phrases=phrases, reject=False) if phrases else hear,
                server.cpu_seconds,
            )


def measure(system: System, corpora: Path, name: str, every: int) -> Report:
    corpus = Corpus.read(corpora / ("read-test" if name == "far" else name), every)
    hear = system.hearing(corpus.phrases if (corpus.folder / "phrases.txt").exists() else None)
    read = Utterance.read
    if name == "far":
        far = runpy.run_path(str(corpora / "degrade.py"))["far"]
        read = lambda each: Audio(far(each.read().samples, each.id), SAMPLE_RATE)  # noqa: E731
    hear(to_pcm(read(corpus.utterances[-1])))  # nobody is charged for warming up
    report = score(name, corpus.utterances, hear, system.cpu_clock, read)
    # Whisper writes digits and punctuation, so every system's text is read aloud first.
    tokeniser = Tokeniser(classic_model().lexicon, "en")
    return Report(
        tuple(
            replace(each, hypothesis=as_spoken(each.hypothesis, each.reference, tokeniser))
            for each in report.utterances
        )
    )


def plot(reports: dict[str, dict[str, Report]], path: Path) -> None:
    """`reports` are by set, and then by system."""
    figure = Figure(figsize=(4.2 * len(reports), 3.6), layout="constrained")
    panels = figure.subplots(1, len(reports), squeeze=False)[0]
    for axes, (name, systems) in zip(panels, reports.items(), strict=True):
        for system, report in systems.items():
            point = report.cpu_per_second, 100 * report.error_rate
            axes.plot(*point, "o", color="C0" if system in OURS else "C1")
            offset = {"fast": (-20, 4), "voxfit": (-14, -12)}.get(system, (4, 4))
            axes.annotate(system, point, offset, textcoords="offset points", fontsize=8)
        axes.set(xscale="log", xlabel="CPU seconds per second", ylabel="Word errors, %", title=name)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.margins(0.2)
        axes.set_ylim(0)
        axes.grid(alpha=0.3, which="both")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--sets", nargs="+", default=SETS, help="folders in CORPORA, or far")
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=["voxfit"])
    parser.add_argument("--earlier", type=Path, metavar="CHECKOUT", help="of an earlier release")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth utterance")
    parser.add_argument("--plot", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if "earlier" in arguments.systems and not arguments.earlier:
        parser.error("the system `earlier` needs --earlier")

    columns = {"System": 12, "Set": 13, "Words": 5, "Errors, %": 9, "CPU": 6, "Ratio to first": 14}
    table, reports = Table(columns), {name: {} for name in arguments.sets}
    for label in arguments.systems:
        with running(label, arguments.earlier) as system:
            for name, measured in reports.items():
                report = measured[label] = measure(system, arguments.corpora, name, arguments.every)
                cpu, first = report.cpu_per_second, measured[arguments.systems[0]].cpu_per_second
                figures = f"{100 * report.error_rate:.1f}", f"{cpu:.4f}", f"{cpu / first:.2f}"
                table.add([label, name, str(report.words), *figures])
    if arguments.plot:
        plot(reports, arguments.plot)


if __name__ == "__main__":
    main()
