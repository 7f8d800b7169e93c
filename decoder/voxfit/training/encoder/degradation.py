"""Rooms, noises, other voices and telephones, made afresh for every training example."""

from collections.abc import Sequence

import numpy as np
import soxr
from scipy import signal

from voxfit.features.cepstral.bandwidth import NARROWBAND_RATE
from voxfit.features.mel import BANDS, SAMPLE_RATE
from voxfit.numeric.arrays import Floats
from voxfit.training.augmentation import over_telephone

_ROOM, _NOISE, _VOICE, _TELEPHONE, _CLIPPING = 0.5, 0.5, 0.15, 0.13, 0.04  # how often
_BLOCK = 2048  # samples over which loudness is compared


class Degrader:
    """`voices` is any long stretch of speech. Without `noises` or `rooms`, all are synthetic."""

    def __init__(
        self, voices: np.ndarray, noises: Sequence[Floats], rooms: Sequence[Floats]
    ) -> None:
        self._voices, self._noises = voices, noises
        self._rooms = [room[np.abs(room).argmax() :][:SAMPLE_RATE] for room in rooms]

    def degrade(self, samples: Floats, random: np.random.Generator) -> Floats:
        if random.random() < _ROOM:
            samples = self._in_room(samples, random)
        loudness = _loudness(samples)

        def below(other: Floats, least_db: float, most_db: float) -> Floats:
            gain = 10 ** (-random.uniform(least_db, most_db) / 20) * loudness / _loudness(other)
            return other * np.float32(gain)

        size = len(samples)
        if random.random() < _NOISE:
            samples = samples + below(self.noise(size, random), 4, 30)
        elif random.random() < 0.8:
            samples = samples + below(_hiss(size, random), 30, 65)
        if random.random() < _VOICE:
            samples = samples + below(_excerpt(self._voices, size, random), 16, 35)
        if random.random() < _CLIPPING:
            limit = np.abs(samples).max() * random.uniform(0.2, 0.7)
            samples = samples.clip(-limit, limit)
        if random.random() < _TELEPHONE:
            narrow = over_telephone(samples, SAMPLE_RATE, random).astype(np.float32)
            samples = soxr.resample(narrow, NARROWBAND_RATE, SAMPLE_RATE)[:size]
        return samples

    def noise(self, size: int, random: np.random.Generator) -> Floats:
        kind = random.random()
        if kind < 0.35:
            talkers = [_excerpt(self._voices, size, random) for _ in range(random.integers(5, 12))]
            return self._in_room(np.sum(talkers, axis=0), random)
        if kind < 0.85 and self._noises:
            recorded = _excerpt(self._noises[int(random.integers(len(self._noises)))], size, random)
            return recorded + 0.03 * _loudness(recorded) * _hiss(size, random)
        return tones(size, random) if kind > 0.96 else _hiss(size, random)

    def _in_room(self, samples: Floats, random: np.random.Generator) -> Floats:
        if self._rooms and random.random() < 0.6:
            # Many recorded rooms are halls. Damping them makes homes, and more of them.
            response = self._rooms[random.integers(len(self._rooms))]
            seconds = np.arange(len(response), dtype=np.float32) / SAMPLE_RATE
            response = response * np.exp(-random.uniform(0, 9) * seconds)
        else:
            response = _synthetic_room(random)
        return signal.fftconvolve(samples, response)[: len(samples)].astype(np.float32)


def colouring(random: np.random.Generator) -> Floats:
    """(BANDS,) the smooth response of some microphone, in bels."""
    knots = random.normal(0, 0.35, 6)
    return np.interp(np.linspace(0, 5, BANDS), np.arange(6), knots).astype(np.float32)


def tones(size: int, random: np.random.Generator) -> Floats:
    """Beeps and notes: steady sines, in pairs as telephones send them or as a harmonic series."""
    sound, start = np.zeros(size, np.float32), 0
    while start < size:
        length = min(size - start, int(random.uniform(0.06, 1) * SAMPLE_RATE))
        seconds, decay = np.arange(length) / SAMPLE_RATE, 0.0
        pitches: np.ndarray
        if random.random() < 0.6:
            pitches = random.uniform(300, 2200, random.integers(1, 3))
        else:
            pitches, decay = random.uniform(100, 700) * np.arange(1, 9), random.uniform(0, 8)
        partials = np.sin(2 * np.pi * np.outer(seconds, pitches)) / np.arange(1, len(pitches) + 1)
        sound[start : start + len(seconds)] = partials.sum(axis=1) * np.exp(-decay * seconds)
        start += len(seconds) + int(random.uniform(-0.3, 0.5) * SAMPLE_RATE * (decay == 0)) % 4000
    return sound


def _synthetic_room(random: np.random.Generator) -> Floats:
    """The direct sound, then noise that dies away, its treble sooner."""
    reverberation = random.uniform(0.2, 0.75)
    seconds = np.arange(int(reverberation * SAMPLE_RATE)) / SAMPLE_RATE
    noise = random.normal(size=len(seconds))
    bass = signal.lfilter([0.4], [1, -0.6], noise)
    decay = 10 ** (-3 * seconds / reverberation)
    tail = bass * decay + (noise - bass) * decay ** random.uniform(1, 2)
    tail[: random.integers(20, 200)] = 0
    tail *= 10 ** (random.uniform(-6, 12) / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return tail.astype(np.float32)


def _hiss(size: int, random: np.random.Generator) -> Floats:
    noise = signal.lfilter([1], [1, -random.uniform(0, 0.99)], random.normal(size=size))
    return (noise / noise.std()).astype(np.float32)


def _excerpt(sound: np.ndarray, size: int, random: np.random.Generator) -> Floats:
    start = random.integers(max(1, len(sound) - size))
    return np.resize(sound[start : start + size], size).astype(np.float32)


def _loudness(samples: Floats) -> float:
    """The root mean square of the loudest block."""
    powers = np.add.reduceat(np.square(samples), np.arange(0, len(samples), _BLOCK)) / _BLOCK
    return float(np.sqrt(powers.max())) + 1e-9
