"""Learning a voice while it speaks, from the words that the recogniser is sure of.

After each utterance, its frames join statistics that slowly fade, and the feature transform takes
one sweep of fMLLR. So the work for an utterance is bounded, and depends on no clock.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import generative, prior_weight
from voxfit.adaptation.methods.fmllr import row_statistics, solve_rows, with_identity_prior
from voxfit.adaptation.profile import Profile
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.forward_backward import align
from voxfit.hmm.statistics import Occupancy, frame_statistics
from voxfit.hmm.transcript_graph import phone_graph
from voxfit.models.model import Model
from voxfit.numeric.arrays import Doubles, Floats
from voxfit.scoring.tables import Tables
from voxfit.search.lattice.lattice import Lattice, WordSpan

_CONFIDENT, _POSTERIOR_SCALE = 0.6, 0.8  # a word's posterior in the lattice
_PRIOR_FRAMES = 1000.0  # that the identity counts as
_MEMORY_FRAMES = 12_000.0  # after so many more, a frame counts for 1/e
_KEPT_AFTER_REJECTION = 0.5


@dataclass(frozen=True)
class _Statistics:
    """Those of fMLLR: see `row_statistics`."""

    squares: Doubles
    sums: Doubles
    count: float

    def __add__(self, other: Self) -> Self:
        squares, sums = self.squares + other.squares, self.sums + other.sums
        return type(self)(squares, sums, self.count + other.count)

    def __mul__(self, factor: float) -> Self:
        return type(self)(factor * self.squares, factor * self.sums, factor * self.count)

    def log_likelihood(self, matrix: Floats) -> float:
        """Of the frames under a transform, but for a constant."""
        fit = matrix * (self.sums - (self.squares @ matrix[..., None])[..., 0] / 2)
        return float(fit.sum() + self.count * np.linalg.slogdet(matrix[:, :-1])[1])


class OnlineAdapter:
    """One stream's voice. It builds on the profile that `stored` gives, if any."""

    def __init__(self, model: Model, tables: Tables, stored: Callable[[], Profile | None]) -> None:
        self._model, self._tables, self._stored = model, tables, stored
        self._begin(None)

    def profile(self) -> Profile | None:
        """The same object until more has been learnt, or the stored profile changes."""
        if (stored := self._stored()) is not self._base:
            self._begin(stored)
        return self._profile

    def learn(self, features: Floats, lattice: Lattice, arcs: list[int], accepted: bool) -> None:
        """From an utterance's features (T, D) and the `arcs` that were chosen for it."""
        if not accepted:  # perhaps because the voice is another
            if self._statistics:
                self._update(self._statistics * _KEPT_AFTER_REJECTION)
            return
        if (heard := self._gather(features, lattice, arcs)) is None:
            return
        if self._statistics and not self._is_another_voice(heard):
            heard += self._statistics * math.exp(-heard.count / _MEMORY_FRAMES)
        self._update(heard)

    def _begin(self, base: Profile | None) -> None:
        self._base = self._profile = base
        self._statistics: _Statistics | None = None
        dimension = self._model.front_end.dimension
        self._matrix = np.eye(dimension, dimension + 1, dtype=np.float32)

    def _gather(self, features: Floats, lattice: Lattice, arcs: list[int]) -> _Statistics | None:
        start = self._base.changes if self._base else SpeakerTransforms()
        acoustic, frames = start.apply(self._model.acoustic), start.frames(features)
        arcs = [arc for arc in arcs if lattice.words[arc] >= 0]
        is_sure = np.array(lattice.word_posteriors(arcs, _POSTERIOR_SCALE)) >= _CONFIDENT
        if not is_sure.any():
            return None
        spans = list(map(lattice.span, arcs))
        path = self._path(acoustic, SpeakerTransforms(self._matrix).frames(frames), spans, is_sure)
        if path is None:
            return None
        target = generative(acoustic, self._tables.ml_offsets)
        frames = frames[path.frames]
        adapted = SpeakerTransforms(self._matrix).frames(frames)
        terms = frame_statistics(target, adapted, Occupancy.of_path(path.states))
        return _Statistics(*row_statistics(frames, *terms), len(frames))

    def _path(
        self, acoustic: AcousticModel, frames: Floats, spans: Sequence[WordSpan], wanted: np.ndarray
    ) -> Occupancy | None:
        """The states of the frames in the `wanted` words."""
        graph = phone_graph(acoustic, [[[acoustic.phones[p] for p in s.phones]] for s in spans])
        found = align(acoustic, frames, graph, viterbi=True, scale=self._tables.score_scale)
        if found is None:
            return None
        words = graph.words[found.places // acoustic.hmm_states.shape[1]]
        return found.occupancy.select((words >= 0) & wanted[words])

    def _is_another_voice(self, heard: _Statistics) -> bool:
        identity = np.eye(*self._matrix.shape, dtype=np.float32)
        return heard.log_likelihood(self._matrix) < heard.log_likelihood(identity)

    def _update(self, statistics: _Statistics) -> None:
        squares, sums, count = statistics.squares, statistics.sums, statistics.count
        prior = _PRIOR_FRAMES * prior_weight(self._model.acoustic, self._tables.score_scale)
        squares, sums = with_identity_prior(squares, sums, prior / count)
        self._statistics = statistics
        self._matrix = solve_rows(squares, sums, count, self._matrix, sweeps=1)
        base = self._base or Profile(self._model.name, self._model.fingerprint, "online")
        matrix = _after(self._matrix, base.changes.feature_transform)
        self._profile = replace(base, changes=replace(base.changes, feature_transform=matrix))


def _after(second: Floats, first: Floats | None) -> Floats:
    """Two affine maps (D, D + 1) as one."""
    if first is None:
        return second
    return second @ np.vstack([first, np.eye(1, len(first) + 1, len(first), np.float32)])
