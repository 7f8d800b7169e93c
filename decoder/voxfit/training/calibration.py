"""Fits the confidences of `en-us-classic` from the command line.

python -m voxfit.training.calibration CORPUS OUT [--tuning CORPUS...] [--no-listener]
"""

import argparse
from pathlib import Path

from voxfit.corpus.reader import read_corpus
from voxfit.models.classic import classic_model
from voxfit.training.confidence.estimate import estimate_calibration
from voxfit.training.scorers.aligned_speech import hold_back


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the confidences of en-us-classic.")
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--tuning", type=Path, nargs="+", default=[])
    parser.add_argument("--no-listener", action="store_true")
    arguments = parser.parse_args()
    utterances = read_corpus(arguments.corpus)
    estimate_calibration(
        classic_model(),
        utterances,
        arguments.out,
        print,
        tuning=list(map(read_corpus, arguments.tuning)),
        dictated=hold_back(utterances)[1],
        with_classifier=not arguments.no_listener,
    )


if __name__ == "__main__":
    main()
