"""All that the rest of voxfit knows of a front end. `kinds.py` lists those that there are."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, Self

import numpy as np

from voxfit.audio.files import Audio
from voxfit.features.mel import fine_structure
from voxfit.numeric.arrays import Doubles, Floats

STORED_KIND = "front end"


class Normalisation(Protocol):
    """What a front end has measured of a speaker and a channel, and takes out of their features."""

    def carried_over(self) -> Self:
        """A start for another occasion."""

    def to_array(self) -> Doubles: ...


class Frames(NamedTuple):
    """A recording as far as it can be analysed without knowing the speaker: the costly part."""

    values: Floats  # (T, any)
    levels: Floats  # (T, bands) in decibels
    sample_rate: float  # of the recording


class FeatureStream(Protocol):
    """Gives the same features, bit for bit, however the samples are cut into chunks."""

    levels: Floats
    """(frames, bands) in decibels, for the frames that were last returned."""

    def accept(self, samples: Floats) -> Floats:
        """Take samples (n,), and return the features (frames, D) that have become ready."""

    def flush(self) -> Floats:
        """Give up every frame that is held. The stream may go on, and keeps its clock."""

    def seconds_for(self, frames: int) -> float:
        """With less audio than this in all, it has not yet given so many frames."""


class FrontEnd(Protocol):
    """Immutable, and shared by every session of a model.

    The methods with bodies suit a front end that is the same for every speaker.
    """

    sample_rate: int
    frame_rate: float
    dimension: int
    static_dimension: int
    """How many of the first features say the most about a frame on its own."""
    chunk_frames: int = 1
    """How many frames become ready at a time."""
    splice: int = 0
    """Frames on each side that training should project, for want of context in one."""

    def stream(
        self, sample_rate: float, normalisation: Normalisation | None = None
    ) -> FeatureStream: ...

    def with_projection(self, matrix: Floats) -> "FrontEnd":
        """One whose features are `matrix` (D, columns) times the spliced `static_frames`."""

    def save(self, folder: Path) -> None: ...

    def replay(self, audio: Audio, normalisation: Normalisation | None = None) -> FeatureStream:
        """A stream for the samples of `audio`, which may make use of knowing them all."""
        return self.stream(audio.sample_rate, normalisation)

    def features(self, audio: Audio, normalisation: Normalisation | None = None) -> Floats:
        """(T, D) for a whole recording."""
        return self.normalised(self.analyse(audio), normalisation)

    def analyse(self, audio: Audio) -> Frames:
        stream = self.stream(audio.sample_rate)
        first = stream.accept(audio.samples), stream.levels
        rest = stream.flush(), stream.levels
        values, levels = map(np.concatenate, zip(first, rest, strict=True))
        return Frames(values, levels, audio.sample_rate)

    def measure(self, recordings: Sequence[Frames]) -> Normalisation | None:
        """From recordings of one speaker."""
        return None

    def fits(self, normalisation: Normalisation) -> bool:
        return False

    def normalised(self, frames: Frames, normalisation: Normalisation | None = None) -> Floats:
        """The features (T, D) of an analysed recording."""
        return frames.values

    def fine_structure(self, audio: Audio, frames: Frames) -> Floats:
        """(T, any): detail of the spectrum that a copy of the recording has, and no other take."""
        return fine_structure(audio)

    def static_frames(self, audio: Audio) -> Frames:
        """What training splices and projects. Its levels are relative to the recording's own."""
        frames = self.analyse(audio)
        usual = frames.levels.sum(axis=0) / max(len(frames.levels), 1)
        return frames._replace(levels=frames.levels - usual)

    @property
    def context_weights(self) -> Floats:
        """(frames in a window, static columns, D): how `static_frames` make its features."""
        return np.eye(self.dimension, dtype=np.float32)[None]
