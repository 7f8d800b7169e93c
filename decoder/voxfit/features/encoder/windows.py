"""The encoder's input: one window of log mel bands for each chunk, with its look-ahead."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from voxfit.features.mel import SHIFT, WINDOW
from voxfit.numeric.arrays import Floats

MARGIN = 2
"""Frames before a chunk that the network's convolutions read."""

LEAD = MARGIN * SHIFT + WINDOW // 2
"""Samples before a chunk that its window needs."""

_RANGE = 8.0  # bels below the reference, as in Whisper
_TYPICAL_PEAK = 1.2  # bels: where the loudest band of Whisper's training speech lies
_LEAST_REFERENCE = -7.5  # bels: the rounding noise of 16-bit audio is never raised to full level
_FORGETTING = 0.001  # bels a frame, so that one loud bang does not deafen the stream for good


def window_samples(frames: int) -> int:
    """How many it takes to make the margin and so many frames."""
    return (MARGIN + frames - 1) * SHIFT + WINDOW


def padded(samples: Floats, frames: int) -> Floats:
    """Those for the margin and `frames`. The ends repeat, as zeros would make a DC offset click."""
    wanted = window_samples(frames)
    return np.pad(samples, (LEAD, max(0, wanted - LEAD - len(samples))), "edge")[:wanted]


def next_reference(reference: float, window: Floats, frames: int) -> float:
    """The loudest band so far, once `frames` more have passed and `window` is in view."""
    return max(reference - _FORGETTING * frames, float(window.max()), _LEAST_REFERENCE)


def floored(window: Floats, reference: float) -> Floats:
    return np.maximum(window, np.float32(reference - _RANGE))


def normalise(window: Floats, reference: float) -> Floats:
    """Whisper's scaling, with the reference put at a fixed level so that gain changes nothing."""
    return (floored(window, reference) + np.float32(_TYPICAL_PEAK + 4 - reference)) / 4


def chunk_windows(bands: Floats, chunk: int, look_ahead: int, reference: float = -np.inf) -> Floats:
    """(chunks, MARGIN + chunk + look_ahead, BANDS): what a stream shows the network of `bands`."""
    windows = []
    for window in sliding_window_view(bands, MARGIN + chunk + look_ahead, axis=0)[::chunk]:
        reference = next_reference(reference, window, chunk)
        windows.append(normalise(window.T, reference))
    return np.stack(windows)
