"""Whether a sound has a voice in it.

An acoustic model will find a faint word in a breath or a beep. But a voice has a comb of
harmonics, where breath and noise have none and a tone has a single tooth.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from voxfit.numeric.arrays import Floats

_WINDOW_SECONDS, _HOP_SECONDS = 0.05, 0.02
_BAND = (60.0, 1600.0)
_PITCHES = np.geomspace(65, 450, 200)
_GLIDE = 9  # of those pitches, which count as one
_ENVELOPE_HZ = 450
_DEPTH = 1e-2  # of a frame's spectrum below its peak; deeper ripples are the window's own
_QUIETEST = 0.1  # of a frame's peak, against the loudest frame's
VOICED = 0.44


def voicing(samples: Floats, sample_rate: float) -> float:
    """The most that the spectrum resembles a comb of one pitch for 80 ms, as a correlation."""
    size, hop = round(_WINDOW_SECONDS * sample_rate), round(_HOP_SECONDS * sample_rate)
    if len(samples) < size:
        return 0.0
    frames = sliding_window_view(samples, size)[::hop]
    frames = (frames - frames.mean(axis=1, keepdims=True)) * np.hanning(size).astype(np.float32)
    band, combs = _combs(2 * size, sample_rate)
    spectra = np.abs(np.fft.rfft(frames, 2 * size)[:, band])
    peaks = spectra.max(axis=1, keepdims=True)
    levels = np.log(spectra + _DEPTH * peaks + 1e-12)
    ripples = levels - uniform_filter1d(
        levels, round(_ENVELOPE_HZ * 2 * size / sample_rate), axis=1
    )
    ripples /= np.linalg.norm(ripples, axis=1, keepdims=True) + 1e-3
    likeness = (ripples @ combs) * (peaks > _QUIETEST * peaks.max())
    gliding = maximum_filter1d(likeness, _GLIDE, axis=1)
    return float(uniform_filter1d(gliding, 4, axis=0, mode="constant").max())


@lru_cache(8)
def _combs(points: int, sample_rate: float) -> tuple[slice, Floats]:
    """The bins of the band, and their ripple at each pitch."""
    hertz = np.fft.rfftfreq(points, 1 / sample_rate)
    band = slice(*np.searchsorted(hertz, _BAND))
    combs = np.cos(2 * np.pi * hertz[band, None] / _PITCHES)
    return band, (combs * np.sqrt(2 / len(combs))).astype(np.float32)
