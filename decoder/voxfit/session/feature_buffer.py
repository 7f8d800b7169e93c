"""What a session has been given: the utterance in progress, and what may be decoded again."""

from typing import NamedTuple

import numpy as np

from voxfit.audio.level import is_steady
from voxfit.features.front_end import FeatureStream, FrontEnd
from voxfit.numeric.arrays import Floats
from voxfit.scoring.scorer import BLOCK

_SOUND_RATE = 8000  # enough to tell a voice from a breath
_HISTORY_SECONDS = 30

QUIET_FRAMES = 2 * BLOCK
"""Of which the first block may be dropped. The second stays, in case a word begins softly there."""


class Sound(NamedTuple):
    samples: Floats
    sample_rate: float


class FeatureBuffer:
    """Holds features, their levels and every few samples. Frames count from `first_frame`.

    Dropped frames are kept for `rewind`, back to the mark but for no more than 30 seconds. Arrays
    that it gives are valid until it accepts more.
    """

    def __init__(self, front_end: FrontEnd, stream: FeatureStream, sample_rate: float) -> None:
        self.first_frame = self._mark = 0
        self.flushed_at = 0
        """The frame of the stream from which the front end counts its chunks."""
        self.frame_rate = front_end.frame_rate
        self._stream, self._stride = stream, max(1, int(sample_rate) // _SOUND_RATE)
        self._sound_rate, self._samples = sample_rate / self._stride, 0
        self._features, self._levels = _Rows(front_end.dimension), _Rows(stream.levels.shape[1])
        self._sound, self._energies = _Rows(), _Rows()

    def __len__(self) -> int:
        return self._features.end - self.first_frame

    @property
    def features(self) -> Floats:
        return self._features.since(self.first_frame)

    @property
    def energies(self) -> Floats:
        """The variance of each frame's own samples. These may run ahead of the features."""
        return self._energies.since(self.first_frame)

    def time(self, frame: int) -> float:
        return (self.first_frame + frame) / self.frame_rate

    def is_quiet(self, start: int) -> bool:
        """Whether `QUIET_FRAMES` follow `start`, at so steady a level that nobody is speaking."""
        levels = self._levels.since(self.first_frame + start)[:QUIET_FRAMES]
        return len(levels) == QUIET_FRAMES and is_steady(levels)

    def seconds_for(self, frames: int) -> float:
        """The least audio, from the start of the stream, with which it holds so many."""
        return self._stream.seconds_for(self.first_frame + frames)

    def accept(self, samples: Floats) -> None:
        self._add(self._stream.accept(samples))
        self._sound.append(samples[-self._samples % self._stride :: self._stride])
        self._samples += len(samples)
        self._measure_energies()

    def flush(self) -> None:
        self._add(self._stream.flush())
        self.flushed_at = self._features.end

    def sound(self, end: int, start: int = 0) -> Sound:
        first, last = self._sound_at(self.first_frame + np.array([start, end]))
        return Sound(self._sound.since(first)[: last - first], self._sound_rate)

    def drop(self, frames: int) -> None:
        self.first_frame += frames
        self._forget(self.first_frame - int(_HISTORY_SECONDS * self.frame_rate))

    def mark(self, seconds: float) -> None:
        """Nothing before this time in the stream will be decoded again."""
        self._mark = max(self._mark, round(seconds * self.frame_rate))

    def rewind(self) -> None:
        self.first_frame = min(max(self._mark, self._features.first), self._features.end)

    def _measure_energies(self) -> None:
        frames = int(self._sound.end * self.frame_rate / self._sound_rate)
        if frames > self._energies.end:
            bounds = self._sound_at(np.arange(self._energies.end, frames + 1))
            sound = self._sound.since(bounds[0])[: bounds[-1] - bounds[0]].astype(np.float64)
            sums = np.add.reduceat([sound, sound**2], bounds[:-1] - bounds[0], axis=1)
            mean, square = sums / np.diff(bounds)
            self._energies.append(np.maximum(square - mean**2, 0))

    def _sound_at(self, frames: np.ndarray) -> np.ndarray:
        return (frames * self._sound_rate / self.frame_rate).astype(np.int64)

    def _add(self, features: Floats) -> None:
        self._features.append(features)
        self._levels.append(self._stream.levels)

    def _forget(self, frame: int) -> None:
        frame = min(max(frame, self._mark), self.first_frame, self._energies.end)
        for rows in (self._features, self._levels, self._energies):
            rows.forget(frame)
        self._sound.forget(int(self._sound_at(np.array(frame))))


class _Rows:
    """A queue in one array, whose rows keep their numbers."""

    def __init__(self, *shape: int) -> None:
        self.first = self.end = 0
        self._array = np.empty((0, *shape), np.float32)
        self._origin = 0  # the number of the array's first row

    def since(self, row: int) -> Floats:
        return self._array[row - self._origin : self.end - self._origin]

    def append(self, rows: np.ndarray) -> None:
        if self.end + len(rows) > self._origin + len(self._array):
            kept = self.since(self.first)
            self._array = np.empty((3 * (len(kept) + len(rows)) // 2, *kept.shape[1:]), np.float32)
            self._array[: len(kept)], self._origin = kept, self.first
        self._array[self.end - self._origin :][: len(rows)] = rows
        self.end += len(rows)

    def forget(self, row: int) -> None:
        self.first = max(self.first, min(row, self.end))
