"""Makes a whole model of trained acoustics: scorer tables, weights, guesser and calibration."""

import shutil
from dataclasses import asdict, dataclass
from pathlib import Path

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.features.frontend import FrontEnd
from voxfit.language.guesser import Guesser
from voxfit.language.lexicon import Lexicon
from voxfit.language.ngram import NGram
from voxfit.models.model import Model, check_destination, write_model
from voxfit.scoring.registry import RAW
from voxfit.scoring.scorer import Tuning
from voxfit.scoring.tables import PART, Tables
from voxfit.training.preparation import Division
from voxfit.training.workspace import Workspace

STARTING_TUNING = Tuning(acoustic_weight=0.09)
"""For one stream of projected features, whose likelihoods are sharper than the imported model's."""


@dataclass(frozen=True)
class Draft:
    name: str
    language: str
    front_end: FrontEnd
    acoustic: AcousticModel
    lexicon: Lexicon
    ngram: NGram | None
    tuning_ngram: NGram | None
    guesser: Guesser | None  # None: learn one from the lexicon
    tuning: Tuning = STARTING_TUNING

    def write(self, folder: Path, ngram: NGram | None) -> Model:
        return write_model(
            folder,
            name=self.name,
            language=self.language,
            front_end=self.front_end,
            acoustic=self.acoustic,
            lexicon=self.lexicon,
            ngram=ngram,
        )


def finish(draft: Draft, division: Division, space: Workspace, out: Path) -> Model:
    """Fit the remaining parts to a copy of the model, then put it in `out` all at once."""
    trial = draft.write(space.folder / "trial", draft.tuning_ngram)
    (draft.guesser or Guesser.train(draft.lexicon)).save(trial.folder / "guesser")
    Tables(tunings={RAW: asdict(draft.tuning)}).save(trial.folder / PART)

    check_destination(out)
    with storage.staged(out) as staging:
        draft.write(staging, draft.ngram)
        for part in "guesser", PART:
            shutil.copytree(trial.folder / part, staging / part)
    return Model.load(out)
