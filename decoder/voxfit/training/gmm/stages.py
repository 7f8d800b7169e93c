"""The maximum-likelihood stages. Each aligns with the model before it, and builds a better one."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats
from voxfit.training.data import Data
from voxfit.training.gmm.ldp import estimate_ldp
from voxfit.training.gmm.mixtures import reestimate, reestimate_transitions, split
from voxfit.training.gmm.monophones import train_monophones
from voxfit.training.gmm.projection import estimate_lda, estimate_mllt, rotated
from voxfit.training.gmm.sat import normalise_voices
from voxfit.training.gmm.tying import gather_moments, tie_states
from voxfit.training.settings import Settings, Sizes

DIMENSION = 40

# Early stages only prepare alignments for the next, and need no more frames than these.
_MONOPHONE_FRAMES, _TRIPHONE_FRAMES, _PROJECTION_FRAMES = 200_000, 500_000, 1_200_000
_MLLT_FRAMES = 600_000  # fewer would be too few voices
_GROWTH_PER_STEP = 1.4
_SETTLING_STEPS = 3
_SMOOTHING = 10.0  # frames
_NORMALISED_WEIGHT = 0.5


class Trained(NamedTuple):
    acoustic: AcousticModel
    projection: Floats  # (spliced frames, D)


@dataclass(frozen=True)
class Stages:
    data: Data
    settings: Settings
    phones: Collection[str]

    def monophones(self) -> Trained:
        data = self.data.first(_MONOPHONE_FRAMES)
        return Trained(train_monophones(self.phones, data, self._random()), data.projection)

    def later(self) -> list[tuple[str, Callable[[Trained], Trained]]]:
        """The stages that follow the monophones, with their titles."""
        return [
            ("Triphones", self.triphones),
            ("LDP and MLLT" if self.settings.ldp else "LDA and MLLT", self.projection),
            ("Speaker-adaptive training" if self.settings.sat else "Full-size model", self.final),
        ]

    def triphones(self, before: Trained) -> Trained:
        data = self.data.first(_TRIPHONE_FRAMES)
        data.align(before.acoustic)
        return self._build(before.acoustic, data, self._sizes(data).scaled(1, 0.5))

    def projection(self, before: Trained) -> Trained:
        data = self.data.first(_PROJECTION_FRAMES)
        data.align(before.acoustic)
        if self.settings.ldp:
            matrix, lda, ldp = estimate_ldp(
                before.acoustic, data, DIMENSION, self._random(), self.settings.published
            )
            data.workers.note(f"  mean rank: LDA {lda.mean_rank:.1f}, LDP {ldp.mean_rank:.1f}")
        else:
            matrix = estimate_lda(before.acoustic, data, DIMENSION)
        projected = replace(data, projection=matrix)
        return self._build(before.acoustic, projected, self._sizes(data), mllt=True)

    def final(self, before: Trained) -> Trained:
        """On all the data. With SAT, states and mixtures are formed from normalised voices.

        They then settle on normalised and plain speech together, so that one model suits both
        a speaker with a profile and a stranger.
        """
        plain, sizes = replace(self.data, projection=before.projection), self._sizes(self.data)
        plain.align(before.acoustic)
        data = normalise_voices(before.acoustic, plain) if self.settings.sat else plain
        acoustic = self._build(before.acoustic, data, sizes, settling=1).acoustic
        if self.settings.sat:
            data = normalise_voices(acoustic, data)
        for _ in range(_SETTLING_STEPS):
            seen = plain.statistics(acoustic)
            if self.settings.sat:
                seen.merge(data.statistics(acoustic, _NORMALISED_WEIGHT))
            acoustic = reestimate(acoustic, seen, _SMOOTHING)
        plain.report_unaligned()
        return Trained(acoustic, plain.projection)

    def _sizes(self, data: Data) -> Sizes:
        share = data.frames / self.data.frames
        return self.settings.sizes(self.data.frames).scaled(share**0.4, share**0.8)

    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    def _build(
        self,
        before: AcousticModel,
        data: Data,
        sizes: Sizes,
        *,
        mllt: bool = False,
        settling: int = _SETTLING_STEPS,
    ) -> Trained:
        """New trees, then EM from one Gaussian a state to full size, aligning once on the way."""
        acoustic = tie_states(before, gather_moments(data), sizes.states)
        random, size = self._random(), len(acoustic.weights)
        growing = max(3, round(np.log(max(sizes.gaussians / size, 1)) / np.log(_GROWTH_PER_STEP)))
        totals = np.geomspace(size, max(size, sizes.gaussians), growing + 1)[1:]
        for step in range(growing + settling):
            if mllt:
                transform = estimate_mllt(acoustic, data.first(_MLLT_FRAMES))
                acoustic, data = rotated(acoustic, data, transform)
            if step == growing - 1:
                acoustic = reestimate_transitions(acoustic, data.align(acoustic))
            seen = data.statistics(acoustic)
            acoustic = reestimate(acoustic, seen, _SMOOTHING)
            if step < growing:
                acoustic = split(acoustic, seen, round(totals[step]), random)
        data.workers.note(
            f"  {size} states, {np.count_nonzero(acoustic.weights)} Gaussians, "
            f"log-likelihood {seen.log_likelihood / seen.counts.sum():.2f} a frame"
        )
        return Trained(acoustic, data.projection)
