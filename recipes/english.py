"""Trains `en-us-read`: acoustics for CMU's dictionary and trigram.

python recipes/english.py CORPORA/read-train OUT --ship decoder/voxfit/data/en-us-read
"""

import argparse
import shutil
from pathlib import Path

from voxfit import storage
from voxfit.models.classic import classic_model
from voxfit.training.settings import Settings
from voxfit.training.train import train
from voxfit_cli.commands.train import reporting

# No regression tables, which would make the package too large.
SETTINGS = Settings(
    copies=2, noise=0.3, telephone=0.1, mnle=False, mce=False, scorers=("raw",), tuning_minutes=25
)
SHIPPED_PARTS = "front_end", "scorers", "verification"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--ship", type=Path, help="gets the parts that go into the package")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    imported = classic_model(print)
    with reporting(arguments.jobs) as workers:
        model = train(
            arguments.corpus,
            imported.lexicon,
            arguments.out,
            SETTINGS,
            ngram=imported.ngram,
            g2p=imported.g2p,
            keep_work=True,
            workers=workers,
        )
    if arguments.ship:
        for part in SHIPPED_PARTS:
            with storage.staged(arguments.ship / part) as staging:
                shutil.copytree(model.folder / part, staging, dirs_exist_ok=True)
        shutil.make_archive(str(arguments.ship / "acoustic"), "zip", model.folder / "acoustic")


if __name__ == "__main__":
    main()
