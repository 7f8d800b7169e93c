"""Word errors against processor time: our presets, and PocketSphinx at several beams.

python -m benchmarks.tradeoff CORPORA/read-test --every 10 --plot docs/tradeoff.png
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.support.baseline import Baseline
from benchmarks.support.speech import Corpus, score
from benchmarks.support.table import Table
from voxfit import Recognizer
from voxfit.evaluation import Report, evaluate

PRESETS = ("fast", "balanced", "accurate")

# Each of PocketSphinx's beams is its default to this power.
BASELINE_WIDTHS = (0.7, 0.85, 1.0)
BASELINE_BEAMS = {
    "beam": 1e-48,
    "pbeam": 1e-48,
    "wbeam": 7e-29,
    "lpbeam": 1e-40,
    "lponlybeam": 7e-29,
    "fwdflatbeam": 1e-64,
    "fwdflatwbeam": 7e-29,
}


def plot(curves: dict[str, dict[str, Report]], title: str, path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for system, reports in curves.items():
        points = [(each.cpu_per_second, 100 * each.error_rate) for each in reports.values()]
        axes.plot(*zip(*points, strict=True), "o-", label=system)
        for label, point in zip(reports, points, strict=True):
            axes.annotate(label, point, (4, 5), textcoords="offset points", fontsize=8)
    axes.set(xscale="log", xlabel="CPU seconds per second of audio", ylabel="Word errors, %")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.set_title(title, fontsize=10)
    axes.margins(0.15)
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth utterance")
    parser.add_argument("--plot", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    corpus, recognizer = Corpus.read(arguments.corpus, arguments.every), Recognizer()

    table = Table({"System": 12, "Setting": 13, "Word errors": 11, "CPU per second": 14})
    curves: dict[str, dict[str, Report]] = {}

    def show(system: str, setting: str, report: Report) -> None:
        curves.setdefault(system, {})[setting] = report
        table.add([system, setting, f"{report.error_rate:.1%}", f"{report.cpu_per_second:.3f}"])

    for preset in PRESETS:
        show("voxfit", preset, evaluate(recognizer, corpus.utterances, {"preset": preset}))
    for width in BASELINE_WIDTHS:
        baseline = Baseline(**{name: beam**width for name, beam in BASELINE_BEAMS.items()})
        setting = "default" if width == 1 else f"{width:.0%} beams"
        show("PocketSphinx", setting, score(setting, corpus.utterances, baseline.hear_file))
    if arguments.plot:
        plot(curves, f"{corpus.name}, {len(corpus.utterances)} utterances", arguments.plot)


if __name__ == "__main__":
    main()
