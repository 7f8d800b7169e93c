"""Each scorer's weights and beams: decode once, then try other weights on the lattices."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from voxfit.acoustic.model import AcousticModel
from voxfit.scoring.scorer import Scorer, Tuning
from voxfit.search.decode import decode
from voxfit.search.lattice.lattice import Lattice
from voxfit.search.network import Network
from voxfit.training.scorers.aligned_speech import Aligned
from voxfit.training.scorers.ranks import LabelledScores

_SCALES = np.geomspace(0.02, 2.5, 16, dtype=np.float32)
_OCTAVES = np.linspace(-0.45, 0.45, 7)  # changes to the acoustic weight
_PENALTIES = np.linspace(-1.5, 1.5, 5)  # changes to the word penalty
_MOST_DECODINGS = 3
_NOISE = 0.3  # a gain below this many times the root of the error count is not believed
LEAST_GAIN = 8  # errors; fewer may come from the one or two voices of a small corpus


class Sharpness(NamedTuple):
    scale: float
    """The factor that makes the scores the best log probabilities of the correct state."""
    surprise: float
    """Minus its mean log probability then."""


def sharpness(blocks: Iterable[LabelledScores]) -> Sharpness:
    rows = []
    for block in blocks:
        relative = block.scores - block.scores.max(axis=1, keepdims=True)
        totals = [np.exp(np.maximum(scale * relative, -60)).sum(axis=1) for scale in _SCALES]
        rows.append(np.log(totals).mean(axis=1) - _SCALES * block.of_correct(relative).mean())
    surprises = np.mean(rows, axis=0)
    lowest = int(np.clip(surprises.argmin(), 1, len(_SCALES) - 2))
    near = slice(lowest - 1, lowest + 2)
    finer = np.linspace(np.log(_SCALES[lowest - 1]), np.log(_SCALES[lowest + 1]), 41)
    curve = np.polyval(np.polyfit(np.log(_SCALES[near]), surprises[near], 2), finer)
    return Sharpness(float(np.exp(finer[curve.argmin()])), float(curve.min()))


class Tuned(NamedTuple):
    tuning: Tuning
    error_rate: float


def tune(
    network: Network, acoustic: AcousticModel, scorer: Scorer, speech: Sequence[Aligned]
) -> Tuned:
    """Start from the scorer's own tuning, and decode again if the best lies at the grid's edge."""
    grid = np.array(list(product(_OCTAVES, _PENALTIES)))
    unchanged = len(grid) // 2
    for _ in range(_MOST_DECODINGS):
        errors = np.zeros(len(grid))
        for each in speech:
            lattice = decode(network, acoustic, scorer, each.features)
            errors += [_errors(lattice, each.words, *change) for change in grid]
        smooth = _on_a_parabola(grid, errors)
        best = int(smooth.argmin())
        if smooth[unchanged] - smooth[best] <= max(LEAST_GAIN, _NOISE * errors[unchanged] ** 0.5):
            best = unchanged
        octaves, penalty = grid[best]
        scorer = replace(scorer, tuning=_changed(scorer.tuning, 2**octaves, penalty))
        if abs(octaves) < _OCTAVES[-1]:
            break
    words = sum(len(each.words) for each in speech)
    return Tuned(scorer.tuning, float(smooth[best]) / max(words, 1))


def _errors(lattice: Lattice, said: Sequence[str], octaves: float, penalty: float) -> int:
    words = lattice.words
    acoustic, language = lattice.acoustic * 2**octaves, lattice.language - penalty * (words >= 0)
    arcs, _ = replace(lattice, acoustic=acoustic, language=language).best_path()
    return Levenshtein.distance(said, [lattice.network.words[w] for w in words[arcs] if w >= 0])


def _on_a_parabola(grid: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Error counts are ragged, and their lowest point is mostly luck."""
    x, y = grid.T
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    return terms @ np.linalg.lstsq(terms, errors, rcond=None)[0]


def _changed(tuning: Tuning, factor: float, penalty: float) -> Tuning:
    """About half of what separates two paths is acoustic, so beams follow by the square root."""
    return replace(
        tuning,
        acoustic_weight=tuning.acoustic_weight * factor,
        transition_weight=tuning.transition_weight * factor,
        word_penalty=tuning.word_penalty + penalty,
        beam=tuning.beam * factor**0.5,
        word_beam=tuning.word_beam * factor**0.5,
    )
