"""Log mel bands as Whisper defines them, and the coarser views that are made of them."""

from functools import cache

import numpy as np
import scipy.fft
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from voxfit.audio.files import Audio
from voxfit.numeric.arrays import Floats

SAMPLE_RATE, WINDOW, SHIFT, BANDS = 16000, 400, 160, 80
FRAME_RATE = SAMPLE_RATE // SHIFT

_BROAD_BANDS = np.array([3, 16, 32, 52, 66])  # from about 150, 600, 1250, 2700 and 4700 Hz on
LEVELS = len(_BROAD_BANDS)
_SMOOTHED_FRAMES = 7


@cache
def _filters() -> Floats:
    """(WINDOW // 2 + 1, BANDS) triangles of unit area on Slaney's mel scale."""
    knee, step = 15.0, np.log(6.4) / 27  # linear up to 1 kHz, which is 15 mel
    mels = np.linspace(0, knee + np.log(SAMPLE_RATE / 2000) / step, BANDS + 2)
    edges = np.where(mels < knee, mels * 1000 / knee, 1000 * np.exp(step * (mels - knee)))
    hertz = np.fft.rfftfreq(WINDOW, 1 / SAMPLE_RATE)[:, None]
    low, centre, high = edges[:-2], edges[1:-1], edges[2:]
    slopes = np.minimum((hertz - low) / (centre - low), (high - hertz) / (high - centre))
    return (np.maximum(slopes, 0) * 2 / (high - low)).astype(np.float32)


_HANN = np.hanning(WINDOW + 1)[:-1].astype(np.float32)


def log_mel(samples: Floats) -> Floats:
    """(T, BANDS) in bels, for each whole window of `samples`."""
    frames = sliding_window_view(samples, WINDOW)[::SHIFT]
    spectrum = scipy.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * _HANN)
    return np.log10(np.maximum((spectrum.real**2 + spectrum.imag**2) @ _filters(), 1e-20))


def broad_levels(bands: Floats) -> Floats:
    """(T, LEVELS) in decibels. Speech that hardly shows in the total still lifts some band."""
    powers = np.add.reduceat(10 ** bands.astype(np.float64), _BROAD_BANDS, axis=1)
    return 10 * np.log10(uniform_filter1d(powers, _SMOOTHED_FRAMES, axis=0) + 1e-30, dtype="f")


def fine_structure(audio: Audio) -> Floats:
    """(T, 9): the finer cepstra, below the frequencies that codecs cut off."""
    samples = soxr.resample(audio.samples, audio.sample_rate, SAMPLE_RATE)
    bands = log_mel(np.pad(samples, (0, WINDOW)))[:, 3:76]
    return scipy.fft.dct(np.maximum(bands, bands.max() - 7))[:, 4:13]
