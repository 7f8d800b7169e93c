"""Audio that the tests make: files from samples, speech from text, and other sounds."""

import io
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from tests.support import needs

RATE = 16000


def written(samples, rate=RATE, subtype="FLOAT", format="WAV"):
    """A file of `samples`, which are at `RATE`, resampled to `rate`."""
    file = io.BytesIO()
    resampled = samples if rate == RATE else soxr.resample(samples, RATE, rate)
    soundfile.write(file, resampled, rate, subtype, format=format)
    return file.getvalue()


@cache
def spoken(text):
    """A WAV file of synthetic speech."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        subprocess.run([needs.program("flite"), "-voice", "rms", "-t", text, path], check=True)
        return path.read_bytes()


def noise(seconds, level):
    return np.random.default_rng(0).normal(0, level, round(seconds * RATE))


def tone(seconds, *pitches):
    times = np.arange(round(seconds * RATE)) / RATE
    return 0.3 * np.sin(2 * np.pi * np.outer(times, pitches)).mean(axis=1)


def breath(seconds):
    """Gusts of low noise, one every two seconds, in a quiet room."""
    gusts = signal.lfilter(*signal.butter(2, 900, fs=RATE), noise(seconds, 0.4))
    return gusts * (tone(seconds, 0.5) / 0.3).clip(0) ** 2 + noise(seconds, 0.001)[::-1]


def hush(seconds):
    return noise(seconds, 2e-4).astype(np.float32)


def trimmed(samples):
    """Without the silence at either end."""
    loud = np.flatnonzero(np.abs(samples) > 0.01)
    return samples[loud[0] : loud[-1]]


def joined(*parts):
    return np.concatenate(parts).astype(np.float32)


def streamed(session, samples, size=1600):
    """All the segments of a session that is given `samples` in chunks."""
    starts = range(0, len(samples), size)
    return [s for at in starts for s in session.accept(samples[at : at + size])] + session.finish()
