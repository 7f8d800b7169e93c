"""Changes to a voice and its channel that make a small corpus stand for a larger one."""

from typing import NamedTuple, Self

import numpy as np
import soxr
from scipy import signal

from voxfit.audio.files import Audio
from voxfit.features.cepstral.bandwidth import NARROWBAND_RATE
from voxfit.numeric.arrays import Doubles
from voxfit.training.settings import Settings


class Perturbation(NamedTuple):
    speed: float = 1.0  # changes pitch and formants too, so it makes another speaker
    noisy: bool = False
    telephone: bool = False

    @classmethod
    def draw(cls, copy: int, voice: int, settings: Settings, random: np.random.Generator) -> Self:
        """Copy 0 is the original. The others are faster and slower by turns."""
        if copy == 0:
            return cls()
        speed = 1 - (-1) ** (copy + voice) * int(random.integers(2, 6)) / 40
        return cls(speed, random.random() < settings.noise, random.random() < settings.telephone)

    def apply(self, audio: Audio, random: np.random.Generator) -> Audio:
        samples: np.ndarray = audio.samples
        rate = round(audio.sample_rate * self.speed)
        if self.noisy:
            samples = with_noise(samples, random, 10, 30)
        if self.telephone and rate > NARROWBAND_RATE:
            samples, rate = over_telephone(samples, rate, random), NARROWBAND_RATE
        return Audio(samples.astype(np.float32, copy=False), rate)


def with_noise(
    samples: np.ndarray, random: np.random.Generator, worst_db: float, best_db: float
) -> Doubles:
    """Add steady noise, from white to a rumble, at a signal-to-noise ratio in that range."""
    noise = signal.lfilter([1], [1, -random.uniform(0, 0.99)], random.normal(size=len(samples)))
    level = samples.std() / (noise.std() or 1) * 10 ** (-random.uniform(worst_db, best_db) / 20)
    return samples + level * noise


def over_telephone(samples: np.ndarray, rate: float, random: np.random.Generator) -> np.ndarray:
    """Resample to 8 kHz, and sometimes filter as a line does."""
    narrow = soxr.resample(samples, rate, NARROWBAND_RATE)
    if random.random() < 0.3:
        band = random.uniform(100, 300), random.uniform(3400, 3900)
        line = signal.butter(4, band, "bandpass", fs=NARROWBAND_RATE, output="sos")
        return signal.sosfilt(line, narrow)
    return narrow
