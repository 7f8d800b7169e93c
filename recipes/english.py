"""Trains US English acoustics on read speech, for the default model's dictionary and trigram.

python recipes/english.py CORPORA/read-train OUT
"""

import argparse
from pathlib import Path

from voxfit.models.default import default_model
from voxfit.training.settings import Settings
from voxfit.training.train import train
from voxfit_server.cli.train import reporting

SETTINGS = Settings(copies=1, noise=0.3, telephone=0.1, mce=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    imported = default_model(print)
    with reporting(arguments.jobs) as workers:
        train(
            arguments.corpus,
            imported.lexicon,
            arguments.out,
            SETTINGS,
            ngram=imported.ngram,
            guesser=imported.guesser,
            keep_work=True,
            workers=workers,
        )


if __name__ == "__main__":
    main()
