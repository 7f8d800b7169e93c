"""Rank tables, the constants of `wmr`, and cohorts: all learnt from how states compete."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression, minimize
from scipy.special import logsumexp, softmax

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Doubles, Flags, Floats, Ints
from voxfit.scoring.materials import phone_states
from voxfit.scoring.ranking import rank_steps, step_ranks
from voxfit.scoring.scorer import BLOCK, Scorer
from voxfit.training.scorers.aligned_speech import Aligned

_TABLE_PRIOR_FRAMES = 2000.0  # what the global table counts for in a phone state's own
_SOFTENING = 0.3  # of scaled log-likelihoods, so that near misses count as confusions


class LabelledScores(NamedTuple):
    """A block of frames: every state's score (T, states), and the correct states (T,)."""

    scores: Floats
    correct: Ints

    def of_correct(self, values: np.ndarray) -> np.ndarray:
        return values[np.arange(len(values)), self.correct]

    def ranks(self) -> np.ndarray:
        """(T,) how many other states score at least as high as the correct one."""
        return (self.scores >= self.of_correct(self.scores)[:, None]).sum(axis=1) - 1


def labelled_scores(
    scorer: Scorer, speech: Sequence[Aligned], frames: int
) -> Iterator[LabelledScores]:
    """About `frames` frames, in blocks from all over `speech`."""
    blocks = [(each, start) for each in speech for start in range(0, len(each.states), BLOCK)]
    for each, start in blocks[:: max(1, len(blocks) * BLOCK // frames)]:
        end = start + BLOCK
        yield LabelledScores(scorer.score(each.features, start, end), each.states[start:end])


def count_ranks(acoustic: AcousticModel, blocks: Iterator[LabelledScores]) -> Doubles:
    """(phone states, steps of rank) how often the correct state had such a rank."""
    group_of, steps = phone_states(acoustic), rank_steps(len(acoustic.codebook_of))
    counts = np.zeros((len(acoustic.phones) * acoustic.hmm_states.shape[1], steps[-1] + 1))
    for block in blocks:
        np.add.at(counts, (group_of[block.correct], steps[block.ranks()]), 1)
    return counts


def rank_tables(counts: Doubles, states: int, prior_frames: float = _TABLE_PRIOR_FRAMES) -> Floats:
    """Non-increasing log probabilities of one rank, in the shape of `counts`.

    A phone state with few frames gets nearly the global table, and that, with few, 1 / (r + 1).
    """
    widths = np.bincount(rank_steps(states))

    def smooth(observed: Doubles, prior: Doubles, weight: float) -> Doubles:
        density = (observed + weight * prior * widths) / widths / (observed.sum() + weight)
        return isotonic_regression(density, weights=widths, increasing=False).x

    harmonic = 1 / (step_ranks(states) + 1)
    overall = smooth(counts.sum(axis=0), harmonic / (harmonic @ widths), weight=10.0)
    return np.log([smooth(row, overall, prior_frames) for row in counts], dtype=np.float32)


def fit_wmr(counts: Doubles, states: int) -> tuple[float, float]:
    """The A and B under which the scores, taken as log probabilities, best explain the ranks."""
    ranks, widths = step_ranks(states) + 1, np.bincount(rank_steps(states))
    shares = counts.sum(axis=0) / counts.sum()

    def surprise(point: Doubles) -> float:
        scores = np.exp(point[0] - np.exp(point[1]) * ranks)
        return float(logsumexp(scores, b=widths) - shares @ scores)

    a, log_b = minimize(surprise, [2.0, np.log(10 / states)], bounds=[(-2, 4), (-12, 1)]).x
    return round(float(a), 3), float(f"{np.exp(log_b):.3g}")


def closeness(
    acoustic: AcousticModel, blocks: Iterator[LabelledScores], scale: float = 1.0
) -> Doubles:
    """(phone states, phone states) how much two tend to score well on the same frames."""
    group_of = phone_states(acoustic)
    members = np.eye(len(acoustic.phones) * acoustic.hmm_states.shape[1], dtype=np.float32)[
        group_of
    ]
    together = np.zeros((members.shape[1],) * 2)
    for block in blocks:
        shares = softmax(np.float32(scale * _SOFTENING) * block.scores, axis=1) @ members
        together += shares.T @ shares
    return together / np.maximum(members.sum(axis=0), 1)


def small_cohorts(close: Doubles, size: int) -> Flags:
    """For each phone state, itself and the `size` closest others."""
    ranked = np.where(np.eye(len(close), dtype=bool), np.inf, close)
    return np.argsort(np.argsort(-ranked, axis=1, kind="stable"), axis=1) <= size


def cohorts_of(acoustic: AcousticModel, close: Doubles, share: float) -> Flags:
    """For each phone state, the closest ones that together hold `share` of the tied states."""
    sizes = np.bincount(phone_states(acoustic), minlength=len(close))
    order = np.argsort(-close, axis=1, kind="stable")
    held_before = np.cumsum(sizes[order], axis=1) - sizes[order]
    cohorts = np.empty(close.shape, bool)
    np.put_along_axis(cohorts, order, held_before < share * sizes.sum(), axis=1)
    return cohorts
