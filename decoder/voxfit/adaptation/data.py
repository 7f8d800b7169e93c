"""What every method learns from: short pieces of speech whose words are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.transforms import Changes
from voxfit.hmm.forward_backward import align
from voxfit.hmm.statistics import Occupancy, Statistics
from voxfit.hmm.transcript_graph import PhoneGraph
from voxfit.numeric.arrays import Flags, Floats

_HELD_BACK_EVERY = 5


@dataclass(frozen=True, eq=False)
class Example:
    features: Floats  # (T, D), normalised as a session with the speaker's mean would have them
    words: tuple[str, ...]  # as spoken
    graph: PhoneGraph
    recording: int = 0  # a digest of the recording that it is a part of
    first_frame: int = 0  # in that recording
    transcribed: bool = True  # False if the words are the recogniser's own


class Aligned(NamedTuple):
    """All of a lesson's frames, and the states that they belong to."""

    features: Floats  # (T, D), before any feature transform
    occupancy: Occupancy


@dataclass(frozen=True, eq=False)
class Lesson:
    acoustic: AcousticModel
    examples: Sequence[Example]
    pulse: Callable[[], None] = field(default=lambda: None)
    """Called often. It may raise, to cancel the work."""

    @property
    def frames(self) -> int:
        return sum(len(example.features) for example in self.examples)

    def aligned(self, changes: Changes, *, viterbi: bool = False) -> Aligned:
        """Align with the changed model. The frames of an example that fails belong to no state."""
        acoustic, first = changes.apply(self.acoustic), 0
        parts = [Occupancy.of_path(np.empty(0))]
        for example in self.examples:
            self.pulse()
            frames = changes.frames(example.features)
            if found := align(acoustic, frames, example.graph, viterbi=viterbi):
                parts.append(found.occupancy._replace(frames=found.occupancy.frames + first))
            first += len(frames)
        features = np.concatenate([example.features for example in self.examples])
        return Aligned(features, joined(parts))

    def statistics(self, changes: Changes, aligned: Aligned) -> Statistics:
        self.pulse()
        acoustic, frames = changes.apply(self.acoustic), changes.frames(aligned.features)
        return Statistics.empty(acoustic).add(acoustic, frames, aligned.occupancy)

    def split(self) -> tuple[Self, Self]:
        """Examples to learn from, and a fifth that tells when to stop. One example is in both."""
        held = self.examples[::_HELD_BACK_EVERY]
        kept = [example for example in self.examples if example not in held]
        return replace(self, examples=kept or held), replace(self, examples=held)


def joined(parts: Sequence[Occupancy]) -> Occupancy:
    return Occupancy(*map(np.concatenate, zip(*parts, strict=True)))


def speech_states(acoustic: AcousticModel) -> Flags:
    """(N,) false for the states of silence and noises."""
    return ~acoustic.is_filler[acoustic.state_phone]
