"""All that the search knows of acoustics: frames go in, a score for every tied state comes out."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from voxfit.numeric.arrays import Floats, Rows
from voxfit.numeric.lanes import WIDTH

BLOCK = WIDTH
"""Frames searched at a time."""

BATCH = 8 * BLOCK
"""Frames scored at a time, if they are there. Each call reads the whole model from memory."""


class Source(Protocol):
    """Turns frames into log-likelihoods. Constant, and shared between threads."""

    @property
    def context(self) -> int:
        """How many frames it needs on either side of one that it scores."""

    def score(self, frames: Floats) -> Floats:
        """Scores (T, states) of `frames` (T + 2 * context, dimensions)."""


class Transformation(Protocol):
    def __call__(self, scores: Floats) -> Floats:
        """Map scores (T, states) to new ones of that shape, each frame on its own."""


@dataclass(frozen=True)
class Tuning:
    """How the search weighs and prunes one scorer's output.

    Beams and penalties are in nats of the language model, whose weight is one.
    """

    acoustic_weight: float = 0.13
    transition_weight: float = 0.13
    word_penalty: float = 1.2
    silence_penalty: float = 1.5
    noise_penalty: float = 6.0
    beam: float = 13.0
    word_beam: float = 8.0
    lattice_beam: float = 6.0
    max_active: int = 2000

    @property
    def score_scale(self) -> float:
        """The factor that makes the scores as sharp as those that suit the default weight.

        A constant that is compared with likelihoods is in the "scaled nats" that result.
        """
        return self.acoustic_weight / Tuning.acoustic_weight


@dataclass(frozen=True)
class Scorer:
    name: str
    source: Source
    transformation: Transformation | None = None
    tuning: Tuning = Tuning()

    def score(self, frames: Rows, start: int = 0, end: int | None = None) -> Floats:
        """Scores (end - start, states) of `frames[start:end]`, with the rest as their context."""
        scores = self.likelihoods(frames, start, end)
        return scores if self.transformation is None else self.transformation(scores)

    def likelihoods(self, frames: Rows, start: int = 0, end: int | None = None) -> Floats:
        """The same, before any transformation."""
        end = len(frames) if end is None else min(end, len(frames))
        context = self.source.context
        if context and end > start:
            first = max(start - context, 0)
            rows = np.arange(start - context, end + context) - first
            window = frames[first : end + context].take(rows, axis=0, mode="clip")
        else:
            window = frames[start:end]
        return self.source.score(window)
