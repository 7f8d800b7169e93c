"""What every method learns from: short segments of speech whose words are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.forward_backward import Alignment, align
from voxfit.hmm.statistics import Occupancy, Statistics
from voxfit.hmm.transcript_graph import PhoneGraph
from voxfit.numeric.arrays import Flags, Floats
from voxfit.scoring.tables import MlOffsets

_HELD_BACK_EVERY = 5


@dataclass(frozen=True, eq=False)
class AdaptationUtterance:
    features: Floats  # (T, D), normalised as a session with the speaker's mean would have them
    words: tuple[str, ...]  # as spoken
    graph: PhoneGraph
    recording: int = 0  # a digest of the recording that it is a part of
    first_frame: int = 0  # in that recording
    transcribed: bool = True  # False if the words are the recogniser's own


class Aligned(NamedTuple):
    """All of the frames of some adaptation data, and the states that they belong to."""

    features: Floats  # (T, D), before any feature transform
    occupancy: Occupancy


@dataclass(frozen=True, eq=False)
class AdaptationData:
    acoustic: AcousticModel
    utterances: Sequence[AdaptationUtterance]
    pulse: Callable[[], None] = field(default=lambda: None)
    """Called often. It may raise, to cancel the work."""
    scale: float = 1.0
    """Turns log-likelihoods into scaled nats, the unit of every method's constants."""
    ml_offsets: MlOffsets | None = None

    @property
    def frames(self) -> int:
        return sum(len(utterance.features) for utterance in self.utterances)

    @property
    def prior_weight(self) -> float:
        return prior_weight(self.acoustic, self.scale)

    def align(
        self, adapted: AcousticModel, frames: Floats, graph: PhoneGraph, *, viterbi: bool = False
    ) -> Alignment | None:
        """Its log-likelihood is in scaled nats."""
        return align(adapted, frames, graph, viterbi=viterbi, scale=self.scale)

    def aligned(self, transforms: SpeakerTransforms, *, viterbi: bool = False) -> Aligned:
        """Align with the changed model. The frames of an utterance that fails have no state."""
        acoustic, first = transforms.apply(self.acoustic), 0
        parts = [Occupancy.of_path(np.empty(0))]
        for utterance in self.utterances:
            self.pulse()
            frames = transforms.frames(utterance.features)
            if found := self.align(acoustic, frames, utterance.graph, viterbi=viterbi):
                parts.append(found.occupancy._replace(frames=found.occupancy.frames + first))
            first += len(frames)
        features = np.concatenate([utterance.features for utterance in self.utterances])
        return Aligned(features, joined(parts))

    def statistics(self, transforms: SpeakerTransforms, aligned: Aligned) -> Statistics:
        """Moved back by `ml_offsets`, so that an average voice's means are the model's own."""
        self.pulse()
        acoustic = generative(transforms.apply(self.acoustic), self.ml_offsets)
        frames = transforms.frames(aligned.features)
        seen = Statistics.empty(acoustic).add(acoustic, frames, aligned.occupancy)
        return moved_back(seen, acoustic, self.ml_offsets)

    def split(self) -> tuple[Self, Self]:
        """Utterances to learn from, and a fifth that tells when to stop. A lone one is in both."""
        held = self.utterances[::_HELD_BACK_EVERY]
        kept = [utterance for utterance in self.utterances if utterance not in held]
        return replace(self, utterances=kept or held), replace(self, utterances=held)


def prior_weight(acoustic: AcousticModel, scale: float) -> float:
    """Multiplies every prior's frames, since a network's neighbouring frames say the same thing.

    The more they do, the smaller its scores' `scale`. The power was chosen on held-back speakers.
    """
    return float(min(scale, 1) ** -1.5) if acoustic.has_one_variance else 1.0


def generative(acoustic: AcousticModel, offsets: MlOffsets | None) -> AcousticModel:
    """The model as it would be without its discriminative training."""
    if offsets is None:
        return acoustic
    variances = acoustic.variances * offsets.variance_ratios
    return replace(acoustic, means=acoustic.means + offsets.means, variances=variances)


def moved_back(seen: Statistics, acoustic: AcousticModel, offsets: MlOffsets | None) -> Statistics:
    """The statistics if each Gaussian's offset had been taken from its frames."""
    if offsets is None:
        return seen
    shifts = offsets.means.astype(np.float64)
    sums = seen.sums - seen.counts_by_dimension(acoustic) * shifts
    return replace(seen, sums=sums, squares=seen.squares - shifts * (seen.sums + sums))


def joined(parts: Sequence[Occupancy]) -> Occupancy:
    return Occupancy(*map(np.concatenate, zip(*parts, strict=True)))


def speech_states(acoustic: AcousticModel) -> Flags:
    """(N,) false for the states of silence and noises."""
    return ~acoustic.is_filler[acoustic.state_phone]
