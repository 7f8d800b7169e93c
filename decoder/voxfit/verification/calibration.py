"""From evidence to probabilities: a few tiny networks, stored as a model's "verification" part."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from voxfit import storage
from voxfit.errors import ModelError
from voxfit.models.model import SHIPPED, Model
from voxfit.numeric.arrays import Doubles
from voxfit.verification.evidence.columns import Evidence
from voxfit.verification.frame_classifier import FrameClassifier

PART = "verification"
_KIND, _VERSION = "calibration", 2  # version 1 has no score_scale
_LAYERS = "first", "second"
_LONGEST_FITTED_CLAIM = 30


class ConfidenceModel(NamedTuple):
    """Log odds from named inputs: a linear term, plus one hidden layer that may have no units."""

    inputs: tuple[str, ...]
    first: Doubles  # (inputs + 1, 1 + units): the last row is the bias; column 0 is the linear term
    second: Doubles  # (units,)

    def __call__(self, columns: Mapping[str, np.ndarray | float]) -> Doubles:
        rows = np.array([columns[name] for name in self.inputs], np.float64).T
        sums = rows @ self.first[:-1] + self.first[-1]
        return sums[..., 0] + np.tanh(sums[..., 1:]) @ self.second

    def without(self, names: Collection[str]) -> Self:
        """As if those inputs were always zero."""
        kept = [index for index, name in enumerate(self.inputs) if name not in names]
        inputs = tuple(self.inputs[index] for index in kept)
        return self._replace(inputs=inputs, first=self.first[[*kept, -1]])

    def also_reading(self, names: Collection[str]) -> Self:
        """With more inputs, which change nothing."""
        new = sorted(set(names).difference(self.inputs))
        first = np.insert(self.first, [-1] * len(new), 0.0, axis=0)
        return self._replace(inputs=(*self.inputs, *new), first=first)


_AS_IN_A_CLAIM = ConfidenceModel(("odds",), np.array([[1.0], [0.0]]), np.empty(0))


@dataclass(frozen=True)
class Calibration:
    """Each confidence model gives the log odds that all is well."""

    word: ConfidenceModel
    gap: ConfidenceModel
    claim: ConfidenceModel  # of a whole claim, from its words and gaps
    phrase: ConfidenceModel  # of a sentence that the search chose from a grammar
    dictation: ConfidenceModel  # of a word that it chose from a language model
    classifier: FrameClassifier | None = None
    score_scale: float = 1.0  # of the likelihoods that all of these were fitted on
    phrase_word: ConfidenceModel = _AS_IN_A_CLAIM  # of a word of the grammar's sentence
    phrase_gap: ConfidenceModel = _AS_IN_A_CLAIM

    def __post_init__(self) -> None:
        if not 0 < self.score_scale < math.inf:
            raise ModelError(f"score_scale is {self.score_scale}: give a number above zero")

    @classmethod
    def of(cls, model: Model) -> Self:
        folder = model.part(PART)
        calibration = cls.load(folder) if folder else cls.default()
        groups = len(model.acoustic.phones) * model.acoustic.hmm_states.shape[1]
        if calibration.classifier and not calibration.classifier.fits(groups):
            raise ModelError(f"the calibration in {folder} is another model's: estimate it again")
        return calibration

    @classmethod
    def default(cls) -> Self:
        """With no classifier. All of its evidence is relative, so it suits any model."""
        return cls.load(SHIPPED / "any" / PART)

    def of_places(self, evidence: Evidence) -> tuple[Doubles, Doubles]:
        """The log odds of each word and of each gap."""
        return self.word(evidence.words), self.gap(evidence.gaps)

    def with_odds(self, evidence: Evidence) -> Evidence:
        """Adds what the models of a claim's places say, for those of a phrase's to read."""
        pairs = zip(evidence, self.of_places(evidence), strict=True)
        return Evidence(*(c | {"odds": x, "tempered_odds": np.arcsinh(x)} for c, x in pairs))

    def of_phrase_places(self, evidence: Evidence) -> tuple[Doubles, Doubles]:
        """Like `of_places`, from the columns of `phrase_evidence`."""
        words, gaps = self.with_odds(evidence)
        return self.phrase_word(words), self.phrase_gap(gaps)

    @classmethod
    def load(cls, folder: Path) -> Self:
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        try:
            scale = meta.pop("score_scale", 1.0)
            parts: dict[str, Any] = {
                name: ConfidenceModel(tuple(inputs), *(arrays[f"{name}_{n}"] for n in _LAYERS))
                for name, inputs in meta.items()
            }
            if "listener_first" in arrays:
                layers = (arrays[f"listener_{name}"] for name in FrameClassifier._fields)
                parts["classifier"] = FrameClassifier(*(each.astype(np.float32) for each in layers))
            return cls(**parts, score_scale=scale)
        except (KeyError, TypeError, AttributeError) as error:
            raise ModelError(
                f"the calibration in {folder} is damaged: estimate it again"
            ) from error

    def save(self, folder: Path) -> None:
        parts = {name: p for name, p in vars(self).items() if isinstance(p, ConfidenceModel)}
        arrays = {f"{name}_{n}": getattr(p, n) for name, p in parts.items() for n in _LAYERS}
        if self.classifier:
            layers = self.classifier._asdict().items()
            arrays |= {f"listener_{name}": layer.astype(np.float16) for name, layer in layers}
        meta = {name: p.inputs for name, p in parts.items()} | {"score_scale": self.score_scale}
        storage.save(folder, _KIND, _VERSION, meta, arrays)


def claim_columns(word_odds: Doubles, gap_odds: Doubles) -> dict[str, float]:
    """Any place may sink a claim. Its prior is even at any length, so long ones get a discount."""
    terms = max(len(word_odds), 1)
    fitted_terms = min(terms, _LONGEST_FITTED_CLAIM)
    doubt = np.logaddexp.reduce(-np.concatenate((word_odds, gap_odds)))
    odds = float(np.log(terms / fitted_terms) - doubt)
    return {"odds": odds, "tempered_odds": float(np.arcsinh(odds)), "terms": np.log(fitted_terms)}


def phrase_columns(word_odds: Doubles, gap_odds: Doubles, posterior: float) -> dict[str, float]:
    """`posterior` is the sentence's share among those of its grammar."""
    return claim_columns(word_odds, gap_odds) | {"posterior": np.log(max(posterior, 1e-3))}
