"""Each paper's own experiment, on a cepstral model that `voxfit train` makes.

    python -m benchmarks.papers CORPORA WORK
    python -m benchmarks.papers CORPORA WORK mrl mcelr --speakers 116 2412 --every 2

The first three experiments train their models on an4-train or, with --corpus read, on read-train.
The two on adaptation need minutes of each voice, and so use en-us-read and read-adapt. Models and
adaptation results are kept in WORK.
"""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.adaptation import NONE, ONE_MLLR, Benchmark
from benchmarks.papers import mnle, regression, transformations
from benchmarks.papers.models import Laboratory
from voxfit import Recognizer

MRL = {
    "mrl-fst+published": NONE,
    "fmllr": NONE,
    "mrl-fst": "fmllr",
    "mrl-mst+published": ONE_MLLR,
    "mrl-mst": "mllr",
}
MCELR = {
    f"mcelr-{optimiser}{start}{form}": "mllr"
    for optimiser in ("gpd", "quickprop")
    for start, form in (("", "+published"), ("+identity", "+published"), ("", ""))
}
TRAINED = {"transformations": transformations.run, "regression": regression.run, "mnle": mnle.run}
ADAPTED = {"mrl": (MRL, [300]), "mcelr": (MCELR, [30, 120, 300])}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, everything = parser.add_argument, [*TRAINED, *ADAPTED]
    add("corpora", type=Path, help="the folder that holds the sets")
    add("work", type=Path)
    add(
        "experiments", nargs="*", metavar="NAME", help=f"of {', '.join(everything)}; by default all"
    )
    add("--corpus", choices=("an4", "read"), default="an4")
    add("--speakers", nargs="+", default=[], help="of read-adapt; by default, all")
    add("--seconds", nargs="+", type=int, help="of speech to adapt on; by default, the paper's")
    add("--every", type=int, default=1, metavar="N", help="test on every Nth utterance")
    given = parser.parse_args()
    if unknown := set(given.experiments) - set(everything):
        parser.error(f"there is no experiment {unknown.pop()!r}")
    laboratory = Laboratory(given.corpora, given.corpus, given.work / given.corpus, given.every)
    for name in given.experiments or everything:
        print(f"\n## {name}\n")
        if name in TRAINED:
            TRAINED[name](laboratory)
            continue
        recognizer, (baselines, amounts) = Recognizer("en-us-read"), ADAPTED[name]
        benchmark = Benchmark(recognizer, given.corpora, given.work, given.speakers, given.every)
        for seconds in given.seconds or amounts:
            benchmark.methods("read", seconds, baselines)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
