"""What a session has been given and is not yet done with: the utterance in progress, and more."""

from typing import NamedTuple

import numpy as np

from voxfit.audio.level import is_steady
from voxfit.features.front_end import FeatureStream, FrontEnd
from voxfit.numeric.arrays import Floats
from voxfit.scoring.scorer import BLOCK

_SOUND_RATE = 8000  # enough to tell a voice from a breath
_ROOM_SECONDS = 2

QUIET_FRAMES = 2 * BLOCK
"""Of which the first block may be dropped. The second stays, in case a word begins softly there."""


class Sound(NamedTuple):
    samples: Floats
    sample_rate: float


class FeatureBuffer:
    """Holds features, their levels and every few samples, all from `first_frame` of the stream."""

    def __init__(self, front_end: FrontEnd, stream: FeatureStream, sample_rate: float) -> None:
        self.first_frame = self.samples = 0
        self._stream, self._frame_rate = stream, front_end.frame_rate
        self._stride = max(1, int(sample_rate) // _SOUND_RATE)
        self._sound_rate, self._first_sound = sample_rate / self._stride, 0
        frames = int(_ROOM_SECONDS * self._frame_rate)
        self._features = _Rows(frames, front_end.dimension)
        self._levels = _Rows(frames, stream.levels.shape[1])
        self._sound = _Rows(_ROOM_SECONDS * _SOUND_RATE)

    def __len__(self) -> int:
        return len(self._features.array)

    @property
    def features(self) -> Floats:
        return self._features.array

    def is_quiet(self, start: int) -> bool:
        """Whether `QUIET_FRAMES` follow `start`, at so steady a level that nobody is speaking."""
        levels = self._levels.array[start : start + QUIET_FRAMES]
        return len(levels) == QUIET_FRAMES and is_steady(levels)

    def seconds_for(self, frames: int) -> float:
        """The least audio, from the start of the stream, with which it holds so many."""
        return self._stream.seconds_for(self.first_frame + frames)

    def accept(self, samples: Floats) -> None:
        self._add(self._stream.accept(samples))
        self._sound.append(samples[-self.samples % self._stride :: self._stride])
        self.samples += len(samples)

    def flush(self) -> None:
        self._add(self._stream.flush())

    def sound(self, frames: int) -> Sound:
        """That of the first `frames`, valid until they are dropped."""
        end = int((self.first_frame + frames) * self._sound_rate / self._frame_rate)
        return Sound(self._sound.array[: end - self._first_sound], self._sound_rate)

    def drop(self, frames: int) -> None:
        sounds = len(self.sound(frames).samples)
        self._sound.drop(sounds)
        self._features.drop(frames)
        self._levels.drop(frames)
        self._first_sound += sounds
        self.first_frame += frames

    def _add(self, features: Floats) -> None:
        self._features.append(features)
        self._levels.append(self._stream.levels)


class _Rows:
    """A queue in one array."""

    def __init__(self, *shape: int) -> None:
        self._buffer = np.empty(shape, np.float32)
        self.array = self._buffer[:0]

    def append(self, rows: Floats) -> None:
        used, needed = len(self.array), len(self.array) + len(rows)
        if needed > len(self._buffer):
            self._buffer = np.empty((2 * needed, *self._buffer.shape[1:]), np.float32)
            self._buffer[:used] = self.array
        self._buffer[used:needed] = rows
        self.array = self._buffer[:needed]

    def drop(self, count: int) -> None:
        rest, self.array = self.array[count:], self._buffer[:0]
        self.append(rest)
