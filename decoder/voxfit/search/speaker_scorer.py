"""Whom a search listens to."""

from typing import NamedTuple

from voxfit.features.front_end import Normalisation
from voxfit.scoring.scorer import Scorer


class SpeakerScorer(NamedTuple):
    """A scorer, adapted if the speaker has a profile, with that profile's version and mean."""

    scorer: Scorer
    version: int | None = None
    mean: Normalisation | None = None
