"""What every method learns from: short segments of speech whose words are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.forward_backward import align
from voxfit.hmm.statistics import Occupancy, Statistics
from voxfit.hmm.transcript_graph import PhoneGraph
from voxfit.numeric.arrays import Flags, Floats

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

    @property
    def frames(self) -> int:
        return sum(len(utterance.features) for utterance in self.utterances)

    def aligned(self, transforms: SpeakerTransforms, *, viterbi: bool = False) -> Aligned:
        """Align with the changed model. The frames of an utterance that fails have no state."""
        acoustic, first = transforms.apply(self.acoustic), 0
        parts = [Occupancy.of_path(np.empty(0))]
        for utterance in self.utterances:
            self.pulse()
            frames = transforms.frames(utterance.features)
            if found := align(acoustic, frames, utterance.graph, viterbi=viterbi):
                parts.append(found.occupancy._replace(frames=found.occupancy.frames + first))
            first += len(frames)
        features = np.concatenate([utterance.features for utterance in self.utterances])
        return Aligned(features, joined(parts))

    def statistics(self, transforms: SpeakerTransforms, aligned: Aligned) -> Statistics:
        self.pulse()
        acoustic, frames = transforms.apply(self.acoustic), transforms.frames(aligned.features)
        return Statistics.empty(acoustic).add(acoustic, frames, aligned.occupancy)

    def split(self) -> tuple[Self, Self]:
        """Utterances to learn from, and a fifth that tells when to stop. A lone one is in both."""
        held = self.utterances[::_HELD_BACK_EVERY]
        kept = [utterance for utterance in self.utterances if utterance not in held]
        return replace(self, utterances=kept or held), replace(self, utterances=held)


def joined(parts: Sequence[Occupancy]) -> Occupancy:
    return Occupancy(*map(np.concatenate, zip(*parts, strict=True)))


def speech_states(acoustic: AcousticModel) -> Flags:
    """(N,) false for the states of silence and noises."""
    return ~acoustic.is_filler[acoustic.state_phone]
