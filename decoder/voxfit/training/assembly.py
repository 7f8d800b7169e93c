"""Makes a whole model of trained acoustics: scorer tables, weights, G2P model and calibration."""

import random
import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.corpus.check import Item
from voxfit.corpus.reader import Utterance
from voxfit.errors import CorpusError
from voxfit.features.front_end import FrontEnd
from voxfit.language.lexicon.dictionary import Lexicon
from voxfit.language.lexicon.g2p import G2P
from voxfit.language.ngram.model import NGram
from voxfit.models.model import Model, check_destination, write_model
from voxfit.scoring.registry import RAW, Scorers
from voxfit.scoring.scorer import Tuning
from voxfit.scoring.tables import PART, MlOffsets, Tables
from voxfit.training.confidence.estimate import estimate_calibration
from voxfit.training.preparation import Division
from voxfit.training.scorers.aligned_speech import aligned
from voxfit.training.scorers.ranks import labelled_scores
from voxfit.training.scorers.tables import estimate_scorers
from voxfit.training.scorers.tuning import sharpness
from voxfit.training.settings import Settings
from voxfit.training.workspace import Workspace

_FITTING_MINUTES = 120  # for the regressions, which hold their features in memory
_SHARPNESS_MINUTES, _SHARPNESS_FRAMES = 3, 4000
_WEIGHT_PER_SCALE = 0.15  # best: 0.12 for AN4, 0.16 for the imported model, 0.2 for en-us-read

STARTING_TUNING = Tuning(acoustic_weight=0.08, transition_weight=0.1)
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
    g2p: G2P | None  # None: learn one from the lexicon
    tuning: Tuning | None = None  # None: guess one from the acoustics
    ml_offsets: MlOffsets | None = None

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


def finish(
    draft: Draft, division: Division, settings: Settings, space: Workspace, out: Path
) -> Model:
    """Fit the remaining parts to a copy of the model, then put it in `out` all at once."""
    trial = draft.write(space.folder / "trial", draft.tuning_ngram)
    (draft.g2p or G2P.train(draft.lexicon)).save(trial.folder / "guesser")
    note, taught = space.workers.note, _shuffled(division.taught, _FITTING_MINUTES)
    held = _shuffled(division.held or division.taught, settings.tuning_minutes)
    if draft.acoustic.has_one_variance:  # a network fits its training speech too well
        taught = _shuffled(division.held or division.taught, _FITTING_MINUTES)
    note("Scorers")
    tuning = draft.tuning or guess_tuning(trial, held)
    Tables(tunings={RAW: asdict(tuning)}, ml_offsets=draft.ml_offsets).save(trial.folder / PART)
    try:
        estimate_scorers(
            trial,
            taught,
            trial.folder / PART,
            lambda step: note(f"  {step}"),
            scorers=settings.scorers,
            tuning_minutes=settings.tuning_minutes,
            held_back=held,
            published=settings.published,
            workers=space.workers,
        )
    except CorpusError as error:
        note(f"  left at their defaults: {error}")
    note("Confidences")
    scale = Scorers(trial).tables.score_scale
    estimate_calibration(trial, held, trial.folder / "verification", score_scale=scale)

    check_destination(out)
    with storage.staged(out) as staging:
        draft.write(staging, draft.ngram)
        for part in "guesser", PART, "verification":
            shutil.copytree(trial.folder / part, staging / part)
    return Model.load(out)


def guess_tuning(model: Model, held: Sequence[Utterance]) -> Tuning:
    """Weigh the acoustics by how far they can be believed on new speech.

    A minute of frames tells that, where word errors would need half an hour.
    """
    if not (speech := list(aligned(model, held, _SHARPNESS_MINUTES))):
        return STARTING_TUNING
    scale = sharpness(labelled_scores(Scorers(model).get(RAW), speech, _SHARPNESS_FRAMES)).scale
    return replace(STARTING_TUNING, acoustic_weight=_WEIGHT_PER_SCALE * scale)


def _shuffled(items: Sequence[Item], minutes: float) -> list[Utterance]:
    """A random sample of about so many minutes."""
    chosen, seconds = [], 0.0
    for item in random.Random(0).sample(items, len(items)):
        if seconds >= 60 * minutes:
            break
        seconds += item.seconds
        chosen.append(item.utterance)
    return chosen
