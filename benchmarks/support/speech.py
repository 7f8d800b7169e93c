"""Corpora as benchmarks use them, and one way to score anything that hears."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import soxr
from rich.console import Console
from rich.progress import track

from voxfit.audio.files import Audio
from voxfit.corpus.reader import Utterance, read_corpus
from voxfit.errors import CorpusError
from voxfit.evaluation import CHUNK_SECONDS, Outcome, Report
from voxfit.language.text.textfile import read_text

T = TypeVar("T")

SAMPLE_RATE = 16000
BYTES_PER_SECOND = 2 * SAMPLE_RATE


@dataclass(frozen=True)
class Corpus:
    name: str
    utterances: list[Utterance]
    folder: Path

    @classmethod
    def read(cls, folder: Path, every: int = 1) -> "Corpus":
        return cls(folder.resolve().name, read_corpus(folder)[::every], folder)

    @cached_property
    def phrases(self) -> list[str]:
        lines = read_text(self.folder / "phrases.txt", CorpusError).splitlines()
        return [line.strip() for line in lines if line.strip()]


def to_pcm(audio: Audio) -> bytes:
    """16-bit PCM at `SAMPLE_RATE`."""
    samples = audio.samples
    if audio.sample_rate != SAMPLE_RATE:
        samples = soxr.resample(samples, audio.sample_rate, SAMPLE_RATE)
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype("<i2").tobytes()


def in_chunks(pcm: bytes) -> list[bytes]:
    size = round(CHUNK_SECONDS * BYTES_PER_SECOND)
    return [pcm[start : start + size] for start in range(0, len(pcm), size)]


def score(
    label: str,
    utterances: Sequence[Utterance],
    hear: Callable[[bytes], str],
    cpu_clock: Callable[[], float] = time.process_time,
    read: Callable[[Utterance], Audio] = Utterance.read,
) -> Report:
    """Give each utterance's PCM to `hear`, and charge it what `cpu_clock` counts meanwhile."""
    outcomes = []
    for each in with_progress(label, utterances):
        audio = read(each)
        pcm = to_pcm(audio)
        started = cpu_clock()
        text = hear(pcm)
        spent = cpu_clock() - started
        outcomes.append(Outcome(each.id, each.speaker, each.text, text, audio.duration, spent))
    return Report(tuple(outcomes))


def with_progress(label: str, items: Sequence[T]) -> Iterable[T]:
    """A bar on a terminal. It is drawn between items, so that no measurement pays for it."""
    console = Console(stderr=True)
    if not console.is_terminal:
        return items
    return track(items, label, console=console, transient=True, auto_refresh=False)
