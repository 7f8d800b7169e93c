"""Maximum mutual information training, without lattices.

The aligned states compete with every path through a bigram of tied states, counted from the same
alignments. That costs no decoding, so unlike MCE it can learn from all of a corpus.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import joined
from voxfit.hmm.statistics import Occupancy, Statistics
from voxfit.numeric.arrays import Doubles, Floats, Ints
from voxfit.numeric.kernels import f32, kernel
from voxfit.training.discriminative.quick_scores import quick_source
from voxfit.training.workers import Workers

SCALE = 0.12  # of the scaled log-likelihoods
_TRANSITION_SCALE = 0.3  # of the log probabilities of staying and leaving
_BOOST = 0.1  # nats a frame, given to the states of wrong phones
_TOLERANCE = 3  # frames by which an aligned state may come early or late
_CHUNK = 600  # frames

_RATE = 4.0  # over the whole run, in units of a Gaussian's own frames
_VARIANCE_RATE = 0.5  # relative to that of the means
_PRIOR_FRAMES = 100.0  # slow down the Gaussians that have few of their own
_LARGEST_LOG_STEP = 0.3
_LEAST_STEPS, _MOST_PARTS_PER_STEP = 16, 4

_LEAST_PULL, _LEAST_ALIVE, _LEAK, _DEEPEST = 0.01, 1e-4, 1e-9, -25.0

Part = Callable[[], tuple[Floats, Ints]]
"""Reads about two minutes of aligned speech: features (T, D) and their states (T,)."""


class StateBigram(NamedTuple):
    """State i goes on to `targets[first[i]:first[i + 1]]`."""

    first: np.ndarray  # unsigned, which spares the kernel a test of each index
    targets: np.ndarray
    weights: Floats


@dataclass
class _Evidence:
    pulls: Statistics  # of the aligned states, less those of all paths
    objective: float = 0.0

    def merge(self, other: "_Evidence") -> "_Evidence":
        return _Evidence(self.pulls.merge(other.pulls), self.objective + other.objective)


def train_mmi(
    acoustic: AcousticModel, parts: Sequence[Part], workers: Workers, scale: float = 1.0
) -> tuple[AcousticModel, float]:
    """One pass of small steps over `parts`, and the objective per frame on the way.

    `scale` turns log-likelihoods into scaled nats.
    """
    bigram, frames = count_bigram(len(acoustic.weights), parts, workers)
    own = np.zeros((*acoustic.means.shape[:2], acoustic.weights.shape[1]))
    np.add.at(own, acoustic.codebook_of, frames[:, None, None] * acoustic.weights.swapaxes(1, 2))
    rates = _RATE / (own + _PRIOR_FRAMES)

    size = int(np.clip(len(parts) // _LEAST_STEPS, 1, _MOST_PARTS_PER_STEP))
    quiet, objective = replace(workers, progress=lambda *_: None), 0.0
    for first in range(0, len(parts), size):
        evidence = _gather(acoustic, parts[first : first + size], bigram, quiet, scale)
        acoustic = _ascend(acoustic, evidence.pulls, 2 * rates * (1 - first / len(parts)))
        objective += evidence.objective
        workers.progress("MMI", min(1, (first + size) / len(parts)))
    return acoustic, objective / frames.sum()


def count_bigram(size: int, parts: Sequence[Part], workers: Workers) -> tuple[StateBigram, Doubles]:
    """Of `size` states, with the number of frames that each has."""
    shape = size, size

    def add(total: list[sparse.csr_array], read: Part) -> None:
        _, states = read()
        total[0] += sparse.csr_array((np.ones(len(states)), (states, np.roll(states, -1))), shape)

    totals = workers.fold("Counting transitions", parts, lambda: [sparse.csr_array(shape)], add)
    counts = reduce(np.add, (total for (total,) in totals))
    frames, sources = counts.sum(axis=1), np.repeat(np.arange(shape[0]), np.diff(counts.indptr))
    stays = counts.diagonal()[sources]
    alike = np.where(sources == counts.indices, stays, frames[sources] - stays)
    weights = counts.data / alike * (alike / frames[sources]) ** _TRANSITION_SCALE
    first, targets = counts.indptr.astype(np.uint32), counts.indices.astype(np.uint32)
    return StateBigram(first, targets, weights.astype(np.float32)), frames


def _gather(
    acoustic: AcousticModel,
    parts: Sequence[Part],
    bigram: StateBigram,
    workers: Workers,
    scale: float,
) -> _Evidence:
    source = quick_source(acoustic)

    def add(total: _Evidence, read: Part) -> None:
        (features, states), pulls = read(), []
        for first in range(0, len(states), _CHUNK):
            scores, own = scale * source.score(features[first:][:_CHUNK]), states[first:][:_CHUNK]
            objective, slopes = mutual_information(scores, own, acoustic.state_phone, bigram)
            rows, columns = np.divmod(np.flatnonzero(np.abs(slopes) > _LEAST_PULL), slopes.shape[1])
            pulls.append(Occupancy((first + rows).astype(np.int32), columns, slopes[rows, columns]))
            total.objective += objective
        if pulls:
            total.pulls.add(acoustic, features, joined(pulls))

    totals = workers.fold("MMI", parts, lambda: _Evidence(Statistics.empty(acoustic)), add)
    return reduce(_Evidence.merge, totals)


def mutual_information(
    scores: Floats, states: Ints, phone_of: Ints, bigram: StateBigram
) -> tuple[float, Floats]:
    """The log posterior of the aligned `states` (T,), and its slopes by `SCALE * scores` (T, N)."""
    likelihoods = scores - scores.max(axis=1, keepdims=True)
    likelihoods *= f32(SCALE)
    np.exp(np.maximum(likelihoods, f32(_DEEPEST), out=likelihoods), out=likelihoods)
    phones, phone_at = np.unique(phone_of[states], return_inverse=True)
    likelihoods *= np.where(phones[:, None] == phone_of, f32(np.exp(-_BOOST)), f32(1))[phone_at]

    times = np.arange(len(states))[:, None]
    near = times, states.take(times + np.arange(-_TOLERANCE, _TOLERANCE + 1), mode="clip")
    allowed = np.zeros_like(likelihoods)
    allowed[near] = likelihoods[near]
    (own_total, own), (total, everyone) = (posteriors(bigram, x) for x in (allowed, likelihoods))
    own -= everyone
    return own_total - total, own


def posteriors(bigram: StateBigram, likelihoods: Floats) -> tuple[float, Floats]:
    """The log of the sum over all paths, and each state's share (T, N) of `likelihoods` (T, N)."""
    states = len(bigram.first) - 1
    if likelihoods.shape[1:] != (states,):
        raise ValueError(f"expected likelihoods (T, {states}), got {likelihoods.shape}")
    shares = np.empty_like(likelihoods)
    total = _forward(bigram, likelihoods, np.full(states, 1 / states, np.float32), shares)
    _backward(bigram, likelihoods, np.ones(states, np.float32), np.empty_like(shares[0]), shares)
    return total, shares


@kernel
def _forward(bigram: StateBigram, likelihoods: Floats, arriving: Floats, shares: Floats) -> float:
    """A little of each frame leaks to every state, so that pruning never leaves it no path."""
    first, targets, weights = bigram
    log_total = 0.0
    for t in range(len(shares)):
        row, total = shares[t], f32(0)
        for state in range(len(row)):
            row[state] = (arriving[state] + f32(_LEAK)) * likelihoods[t, state]
            arriving[state] = 0
        for state in range(len(row)):
            total += row[state]
        log_total += np.log(total)
        for state in range(len(row)):
            if row[state] < f32(_LEAST_ALIVE) * total:
                row[state] = 0
            else:
                row[state] = share = row[state] / total
                for arc in range(first[state], first[state + 1]):
                    arriving[targets[arc]] += share * weights[arc]
    return log_total


@kernel
def _backward(
    bigram: StateBigram, likelihoods: Floats, later: Floats, onward: Floats, shares: Floats
) -> None:
    first, targets, weights = bigram
    leak = f32(0)
    for t in range(len(shares) - 1, -1, -1):
        row, total, is_last = shares[t], f32(0), t == len(shares) - 1
        for state in range(len(row)):
            rest = f32(0)
            if row[state] > 0:
                rest = leak
                for arc in range(first[state], first[state + 1]):
                    rest += weights[arc] * later[targets[arc]]
                rest = f32(1) if is_last else rest
                row[state] *= rest
                total += row[state]
            onward[state] = rest
        leak = f32(0)
        for state in range(len(row)):
            later[state] = 0
            if onward[state] > 0:
                row[state] /= total
                later[state] = onward[state] / total * likelihoods[t, state]
                leak += f32(_LEAK) * later[state]


def _ascend(acoustic: AcousticModel, pulls: Statistics, rates: Doubles) -> AcousticModel:
    """A natural gradient step, with `rates` (C, K, S) for each frame that pulls at a Gaussian."""
    # The divisor keeps a Gaussian that many frames pull at from overshooting them.
    rates = rates / (1 + rates * np.abs(pulls.counts))
    surplus = pulls.weight_counts - acoustic.weights * pulls.weight_counts.sum(2, keepdims=True)
    weights = acoustic.weights * _factor(rates[acoustic.codebook_of].swapaxes(1, 2) * surplus)

    used = np.nonzero(pulls.counts.any(axis=2))
    means, variances = np.array(acoustic.means), np.array(acoustic.variances)
    widths = np.diff(acoustic.stream_bounds)
    rates, counts = (np.repeat(each[used], widths, axis=1) for each in (rates, pulls.counts))
    first = pulls.sums[used] - counts * means[used]
    second = (pulls.squares[used] - means[used] * (pulls.sums[used] + first)) / variances[used]
    means[used] += rates * first
    if not acoustic.has_one_variance:
        variances[used] *= _factor(_VARIANCE_RATE * rates * (second - counts))
    weights /= weights.sum(axis=2, keepdims=True)
    return replace(acoustic, means=means, variances=variances, weights=weights)


def _factor(logs: Doubles) -> Floats:
    return np.exp(np.clip(logs, -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP).astype(np.float32))
