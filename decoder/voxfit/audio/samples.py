"""Checks and conversions that every source of samples goes through."""

import numbers

import numpy as np
import soxr

from voxfit.errors import AudioError
from voxfit.numeric.arrays import Floats
from voxfit.numeric.kernels import brief_kernel, f32

LOWEST_RATE, HIGHEST_RATE = 4_000, 384_000
# Far beyond full scale, yet leaves room for floats that were scaled like 32-bit integers.
LARGEST_SAMPLE = 1e10


def no_samples() -> Floats:
    return np.zeros(0, np.float32)


def check_rate(sample_rate: float) -> int:
    if not (
        isinstance(sample_rate, numbers.Real)
        and LOWEST_RATE <= sample_rate <= HIGHEST_RATE
        and sample_rate == int(sample_rate)
    ):
        raise AudioError(
            f"the sample rate is {sample_rate!r}: give a whole number of hertz from "
            f"{LOWEST_RATE} to {HIGHEST_RATE}, such as 16000"
        )
    return int(sample_rate)


def check_samples(samples: np.ndarray) -> Floats:
    """Return mono `samples` (n,) as contiguous float32, if they are all usable numbers."""
    if isinstance(samples, bytes | bytearray):
        raise AudioError('the samples are bytes: give numbers, as from np.frombuffer(data, "<i2")')
    if not (isinstance(samples, np.ndarray) and samples.dtype == np.float32):
        with np.errstate(over="ignore", invalid="ignore"):  # such samples are refused below
            samples = np.asarray(samples, np.float32)
    samples = np.ascontiguousarray(samples)
    if samples.ndim != 1:
        raise AudioError(f"the samples have shape {samples.shape}: give one channel, shape (n,)")
    if _count_unusable(samples):
        raise AudioError(
            "the audio holds NaN, infinite or enormous samples: check that the encoding is "
            "the one declared, and that floats lie between -1 and 1"
        )
    return samples


@brief_kernel
def _count_unusable(samples: Floats) -> int:
    count = 0
    for index in range(len(samples)):
        count += not abs(samples[index]) <= f32(LARGEST_SAMPLE)
    return count


class Resampler:
    """Changes the rate of a stream, and keeps its length exact however often it is drained."""

    def __init__(self, source_rate: int, target_rate: int) -> None:
        self._rates = source_rate, target_rate
        self._filter: soxr.ResampleStream | None = None
        self._offset = np.float32(0)
        self._taken = self._given = 0

    def accept(self, samples: Floats) -> Floats:
        if self._rates[0] == self._rates[1] or not len(samples):
            return samples
        if self._filter is None:
            self._filter = soxr.ResampleStream(*self._rates, num_channels=1, dtype="float32")
            # The filter starts from zero, so a DC offset would otherwise begin with a click.
            self._offset = samples[0]
        resampled = self._filter.resample_chunk(samples - self._offset)
        self._taken += len(samples)
        self._given += len(resampled)
        return resampled + self._offset

    def drain(self) -> Floats:
        """Give up the samples still inside the filter. The stream may go on afterwards."""
        if self._filter is None:
            return no_samples()
        tail = self._filter.resample_chunk(no_samples(), last=True)
        self._filter = None
        owed = max(0, self._taken * self._rates[1] // self._rates[0] - self._given)
        self._given += owed
        rest = np.full(owed, self._offset)
        rest[: len(tail)] += tail[:owed]
        return rest
