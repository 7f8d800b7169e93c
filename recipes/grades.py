"""Fits an encoder model's graders to speechocean762's marks. It needs the extra `train`.

    python recipes/grades.py CORPORA/learners-train CORPORA/read-train \\
        decoder/voxfit/data/en-us-encoder/assessment

The folder becomes the model's "assessment" part. Fit it again whenever the acoustic model changes.
"""

import argparse
from pathlib import Path

from voxfit.models.named import open_model
from voxfit.training.assessment.estimate import estimate_graders
from voxfit_cli.commands.train import reporting


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", type=Path, help="a corpus with a scores.jsonl")
    parser.add_argument("natives", type=Path, help="a corpus of native readers")
    parser.add_argument("out", type=Path)
    parser.add_argument("--model")
    parser.add_argument(
        "--held-back",
        type=float,
        nargs=2,
        default=(0.25, 0.08),
        metavar=("LEARNERS", "NATIVES"),
        help="the shares of their speakers that the model was not trained on",
    )
    arguments = parser.parse_args()
    model = open_model(arguments.model, print)
    with reporting(1) as workers:
        corpora = arguments.learners, arguments.natives
        estimate_graders(model, *corpora, *arguments.held_back, workers).save(arguments.out)


if __name__ == "__main__":
    main()
