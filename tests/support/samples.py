"""The recordings in samples/: 16 kHz, 16-bit, mono."""

import wave
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.support.needs import ROOT

FOLDER = ROOT / "samples"


@dataclass(frozen=True)
class Sample:
    path: Path
    text: str
    sample_rate = 16000

    @property
    def pcm(self):
        """The audio as pcm_s16le bytes, with no header."""
        with wave.open(str(self.path)) as file:
            return file.readframes(file.getnframes())

    @property
    def samples(self):
        """The audio as float32 in [-1, 1]."""
        return np.frombuffer(self.pcm, "<i2").astype(np.float32) / 32768

    @property
    def duration(self):
        return len(self.samples) / self.sample_rate


SAMPLES = {
    name: Sample(FOLDER / f"{name}.wav", text)
    for name, text in (line.split(" ", 1) for line in (FOLDER / "text").read_text().splitlines())
}


def chunks(data, size):
    """Consecutive slices of bytes or samples."""
    return [data[start : start + size] for start in range(0, len(data), size)]
