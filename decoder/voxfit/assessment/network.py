"""The networks that give grades as experts would, stored as a model's "assessment" part.

A phone is graded in the light of its neighbours, its word and its sentence, and all three levels
are learnt together, as in GOPT (Gong and others, 2022). Fixed means take the place of attention.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.assessment.columns import Hesitations, phone_columns, word_bounds
from voxfit.assessment.evidence import PhoneEvidence
from voxfit.errors import ModelError
from voxfit.numeric.arrays import Doubles, Floats

PART = "assessment"
CONTEXTS = 4
_KIND, _VERSION = "graders", 1

Array = Any
"""NumPy's, or PyTorch's in training."""


class Grades(NamedTuple):
    """From 0 to 100."""

    phones: Doubles
    words: Doubles
    sentence: Doubles  # accuracy, fluency, prosody and total


class Network(NamedTuple):
    """U is the number of hidden units."""

    first: Array  # (columns, U)
    first_bias: Array
    second: Array  # (1 + CONTEXTS, U, U)
    second_bias: Array
    local: Array  # (U, 2): the log odds of the phone, and its vote on those of its word
    local_bias: Array
    sentence: Array  # (U, 4)
    sentence_bias: Array
    hesitation: Array  # (hesitations, 4): never negative, so that no hesitation raises a grade

    def __call__(
        self, columns: Array, contexts: Array, dropout: Callable[[Array], Array] = lambda x: x
    ) -> tuple[Array, Array]:
        """Each phone's two log odds (..., N, 2), and its vote on the sentence (..., N, 4)."""
        own = dropout((columns @ self.first + self.first_bias).clip(min=0))
        views = own, *(context @ own for context in contexts)
        mixed = sum(view @ weights for view, weights in zip(views, self.second, strict=True))
        hidden = own + (mixed + self.second_bias).clip(min=0)
        return hidden @ self.local + self.local_bias, hidden @ self.sentence + self.sentence_bias


def contexts_of(bounds: np.ndarray) -> Floats:
    """(CONTEXTS, N, N): to pick the phone before and after, and average the word and the whole."""
    sizes, count = np.diff(bounds), bounds[-1]
    word = np.repeat(np.arange(len(sizes)), sizes)
    neighbours = np.eye(count, k=-1), np.eye(count, k=1)
    means = (word == word[:, None]) / sizes[word], np.full((count, count), 1 / count)
    return np.array([*neighbours, *means], np.float32)


def digest_of(acoustic: AcousticModel) -> str:
    return hashlib.sha256(acoustic.means.tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class Ensemble:
    """Networks from different random starts, whose grades are averaged."""

    networks: Sequence[Network]
    acoustic_digest: str  # of the Gaussians whose evidence they learnt to read
    acoustic_weight: float  # of that evidence

    def grades(
        self, evidence: PhoneEvidence, hesitations: Hesitations, frame_rate: float
    ) -> Grades:
        columns, bounds = phone_columns(evidence, frame_rate), word_bounds(evidence)
        contexts, opinions = contexts_of(bounds), []
        for network in self.networks:
            odds, votes = network(columns, contexts)
            words = np.add.reduceat(odds[:, 1], bounds[:-1]) / np.diff(bounds)
            sentence = votes.mean(axis=0) - np.array(hesitations) @ network.hesitation
            opinions.append((expit(odds[:, 0]), expit(words), sentence.clip(0, 1)))
        levels = (np.array(level, np.float64) for level in zip(*opinions, strict=True))
        return Grades(*(100 * level.mean(axis=0) for level in levels))

    def save(self, folder: Path) -> None:
        layers = (np.array(each, np.float16) for each in zip(*self.networks, strict=True))
        meta = {"acoustic_digest": self.acoustic_digest, "acoustic_weight": self.acoustic_weight}
        storage.save(folder, _KIND, _VERSION, meta, dict(zip(Network._fields, layers, strict=True)))

    @classmethod
    def load(cls, folder: Path) -> Self:
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        try:
            layers = [arrays[name].astype(np.float32) for name in Network._fields]
            return cls([Network(*each) for each in zip(*layers, strict=True)], **meta)
        except (KeyError, TypeError, ValueError) as error:
            raise ModelError(f"the graders in {folder} are damaged: fit them again") from error
