"""From nothing to context-independent models, by Baum-Welch."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce

import numpy as np

from voxfit.acoustic.model import AcousticModel, Position
from voxfit.hmm.forward_backward import WIDEST_BEAM
from voxfit.hmm.statistics import Statistics
from voxfit.numeric.arrays import Doubles, Floats
from voxfit.training.data import Batch, Data
from voxfit.training.gmm.mixtures import reestimate, reestimate_transitions, split

STATES_PER_PHONE = 3

_SILENCE = re.compile(r"sil", re.IGNORECASE)
_FILLER = re.compile(r"sil|spn|nsn|\+.+\+", re.IGNORECASE)
_QUIET_SHARE = 0.1
_SELF_LOOP = 0.65
# Gaussians for each state after each iteration. The first ones search without pruning.
_GROWTH = (1, 1, 1, 1, 1, 2, 2, 2, 3, 4, 5, 6, 6, 6)
_UNPRUNED = 3


def flat_start(spoken: Collection[str], frames: Floats, levels: Floats) -> AcousticModel:
    """Every phone is the average of `frames` (T, D), and silence that of the quietest."""
    silence = next(filter(_SILENCE.fullmatch, sorted(spoken)), "SIL")
    phones = (silence, *sorted(set(spoken) - {silence}))
    count, size = len(phones), STATES_PER_PHONE
    is_filler = np.array([bool(_FILLER.fullmatch(phone)) for phone in phones])
    is_quiet = levels <= np.quantile(levels, _QUIET_SHARE)
    means = np.tile(frames.mean(axis=0), (count * size, 1, 1))
    means[:size] = frames[is_quiet].mean(axis=0)
    moves = _SELF_LOOP * np.eye(size, size + 1) + (1 - _SELF_LOOP) * np.eye(size, size + 1, 1)
    with np.errstate(divide="ignore"):
        transitions = np.tile(np.log(moves, dtype=np.float32), (count, 1, 1))
    each = np.arange(count, dtype=np.int32)
    return AcousticModel(
        phones=phones,
        silence=0,
        is_filler=is_filler,
        stream_bounds=np.array([0, frames.shape[1]], np.int32),
        means=means,
        variances=np.tile(frames.var(axis=0) + np.float32(1e-3), (count * size, 1, 1)),
        codebook_of=np.arange(count * size, dtype=np.int32),
        weights=np.ones((count * size, 1, 1), np.float32),
        hmm_of=np.tile(each[:, None, None], (len(Position), 1, count, count)),
        hmm_states=np.arange(count * size, dtype=np.int32).reshape(count, size),
        hmm_phone=each,
        hmm_transition=each,
        transitions=transitions,
    )


@dataclass
class Expectations:
    statistics: Statistics
    transitions: Doubles
    log_likelihood: float = 0.0  # over all paths

    def merge(self, other: "Expectations") -> "Expectations":
        self.statistics.merge(other.statistics)
        self.transitions += other.transitions
        self.log_likelihood += other.log_likelihood
        return self


def baum_welch(
    acoustic: AcousticModel, data: Data, beam: float = WIDEST_BEAM
) -> tuple[AcousticModel, Expectations]:
    """One iteration: the next model, and what the given one made of the data."""

    def start() -> Expectations:
        return Expectations(Statistics.empty(acoustic), np.zeros(acoustic.transitions.shape))

    def add(total: Expectations, batch: Batch) -> None:
        for span, _, found in batch.alignments(acoustic, viterbi=False, beam=beam):
            total.statistics.add(acoustic, batch.features[span], found.occupancy)
            total.transitions += found.transition_counts
            total.log_likelihood += found.log_likelihood

    seen = reduce(Expectations.merge, data.fold("Baum-Welch", start, add))
    data.require_aligned(seen.transitions.sum())
    return reestimate_transitions(reestimate(acoustic, seen.statistics), seen.transitions), seen


def train_monophones(
    spoken: Collection[str], data: Data, random: np.random.Generator
) -> AcousticModel:
    some = data.map("Starting", lambda batch: (batch.features[::5], batch.shard.levels[::5]))
    frames, levels = map(np.concatenate, zip(*some, strict=True))
    acoustic = flat_start(spoken, frames, levels)
    for iteration, size in enumerate(_GROWTH):
        acoustic, seen = baum_welch(acoustic, data, WIDEST_BEAM if iteration < _UNPRUNED else 80.0)
        acoustic = split(acoustic, seen.statistics, size * len(acoustic.weights), random)
    return acoustic
