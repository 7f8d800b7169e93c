"""Several channels: mixed into one, or kept apart."""

from array import array

import numpy as np

from voxfit.audio.samples import check_samples
from voxfit.errors import AudioError, LimitError
from voxfit.numeric.arrays import Floats

MOST_CHANNELS = 32
MOST_SPLIT_CHANNELS = 8  # Each is a recognition of its own.
PARTIES_WARNING = (
    "the channels hold different voices, and were mixed: set split_channels to recognise each "
    "on its own"
)

_WINDOW_SECONDS = 0.05
_ALONE_SECONDS = 0.2
_LONGEST_WATCH = 72_000  # windows, so that a stream's memory is bounded
# Ratios of energy: above the other channels, above its own pauses, and below the loudest sound.
_DOMINANT, _ACTIVE, _AUDIBLE = 10.0, 10.0, 1e-3


def as_frames(interleaved: np.ndarray, channels: int) -> Floats:
    """(n * channels,) or (n, channels) to checked (n, channels)."""
    return check_samples(interleaved.reshape(-1)).reshape(-1, check_channels(channels))


def check_channels(channels: int) -> int:
    if channels not in range(1, MOST_CHANNELS + 1):
        raise AudioError(f"the audio has {channels!r} channels: send 1 to {MOST_CHANNELS}")
    return int(channels)


def check_split(channels: int) -> None:
    if channels > MOST_SPLIT_CHANNELS:
        raise LimitError(
            f"split_channels takes up to {MOST_SPLIT_CHANNELS} channels, and the audio has "
            f"{channels}: send them in groups"
        )


class Downmixer:
    """Averages channels, first inverting any that would cancel the first one.

    Each sample's signs depend only on the audio up to it, so chunking changes nothing.
    """

    def __init__(self, channels: int, sample_rate: int) -> None:
        self.channels = channels
        self._last: Floats | None = None
        self._sums = np.zeros((1, 2, channels))
        self._window = round(_WINDOW_SECONDS * sample_rate)
        self._unmeasured = np.zeros((0, channels), np.float32)
        self._energies = array("f")

    def mix(self, frames: Floats) -> Floats:
        """(n, channels) to (n,)."""
        if self.channels == 1 or not len(frames):
            return frames.reshape(-1)
        self._measure(frames)
        # Slopes are compared, because a DC offset would outweigh the samples themselves.
        slopes = np.diff(frames, axis=0, prepend=frames[:1] if self._last is None else self._last)
        products = np.stack([slopes * slopes[:, :1], slopes * slopes], axis=1)
        sums = np.concatenate([self._sums, products]).cumsum(axis=0)[1:]
        self._last, self._sums = frames[-1:].copy(), sums[-1:].copy()
        cross, energy = sums[:, 0], sums[:, 1]
        opposed = cross < -0.5 * np.sqrt(energy * energy[:, :1])
        return np.where(opposed, -frames, frames).mean(axis=1, dtype=np.float32)

    def has_mixed_parties(self) -> bool:
        """Whether two channels have each had sound that the others lacked, as in a call."""
        if not self._energies:
            return False
        energies = np.array(self._energies).reshape(-1, self.channels)
        runner_up = np.sort(energies, axis=1)[:, -2:-1]
        floor = np.maximum(_ACTIVE * np.quantile(energies, 0.1, axis=0), _AUDIBLE * energies.max())
        alone = ((energies > _DOMINANT * runner_up) & (energies > floor)).sum(axis=0)
        return (alone >= _ALONE_SECONDS / _WINDOW_SECONDS).sum() > 1

    def _measure(self, frames: Floats) -> None:
        if len(self._energies) < _LONGEST_WATCH * self.channels:
            frames = np.concatenate([self._unmeasured, frames])
            whole = len(frames) - len(frames) % self._window
            windows = frames[:whole].T.reshape(self.channels, -1, self._window)
            self._energies.extend(windows.var(axis=2).T.ravel().tolist())
            self._unmeasured = frames[whole:].copy()
