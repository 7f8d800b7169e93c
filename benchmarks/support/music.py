"""Synthetic music, as no corpus here has any."""

import numpy as np

from voxfit.numeric.arrays import Floats

_BEAT_SECONDS = 0.4
_SCALE = (0, 2, 4, 5, 7, 9, 11, 12, 14, 16)


def music(seconds: float, rate: int, level: float = 0.05, seed: int = 0) -> Floats:
    """A tune over chords, in fading harmonic notes, with a drum on each beat. `level` is RMS."""
    random, time = np.random.default_rng(seed), np.arange(round(_BEAT_SECONDS * rate)) / rate
    harmonics = np.arange(1, 9)
    notes = [
        np.sin(2 * np.pi * 196 * 2 ** (step / 12) * np.outer(time, harmonics)) @ (1 / harmonics)
        for step in (*_SCALE, *(step - 12 for step in _SCALE))
    ]
    beats = []
    for beat in range(round(seconds / _BEAT_SECONDS)):
        root = len(_SCALE) + (0, 3, 4, 0)[beat // 4 % 4]
        chord = notes[root] + notes[root + 2] + notes[root + 4]
        drum = random.normal(size=len(time)) * np.exp(-40 * time)
        beats.append((notes[random.integers(len(_SCALE))] + chord / 3) * np.exp(-3 * time) + drum)
    samples = np.concatenate(beats)
    return np.asarray(samples * (level / samples.std()), np.float32)
