"""Speakers with speech to adapt on and to test on, and decoding that analyses a recording once."""

import runpy
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.support.speech import Corpus
from voxfit import Audio, Options, Recording
from voxfit.acoustic.model import AcousticModel
from voxfit.corpus.reader import Utterance
from voxfit.evaluation import count_errors
from voxfit.numeric.arrays import Floats
from voxfit.scoring.scorer import Scorer
from voxfit.search.decode import decode
from voxfit.search.network import Network


class Speaker(NamedTuple):
    name: str
    taught: list[Recording]
    tests: list[Recording]
    options: Options

    @property
    def words(self) -> list[int]:
        return [len((test.text or "").split()) for test in self.tests]

    def first(self, seconds: float) -> "Speaker":
        """With as near as can be to so much speech to adapt on."""
        ends = np.cumsum([each.read().duration for each in self.taught])
        return self._replace(taught=self.taught[: 1 + np.abs(ends - seconds).argmin()])


def speakers(
    corpora: Path, name: str, only: Collection[str] = (), every: int = 1
) -> Iterator[Speaker]:
    """Of NAME-adapt and NAME-test. "far" is "read", with each speaker in one room throughout."""
    stem = "read" if name == "far" else name
    taught, tests = (Corpus.read(corpora / f"{stem}-{part}") for part in ("adapt", "test"))
    phrases = tests.phrases if (tests.folder / "phrases.txt").exists() else None
    for speaker in dict.fromkeys(each.speaker for each in taught.utterances):
        read = partial(from_afar, corpora, key=speaker) if name == "far" else Utterance.read
        if speaker in only or not only:
            own = [
                [
                    Recording(u.id, partial(read, u), u.text)
                    for u in part.utterances
                    if u.speaker == speaker
                ]
                for part in (taught, tests)
            ]
            yield Speaker(speaker, own[0], own[1][::every], Options(phrases=phrases, reject=False))


def from_afar(corpora: Path, utterance: Utterance, key: str | None = None) -> Audio:
    """Across the room that `key` chooses, or else the utterance's id, with a cafe 15 dB below."""
    audio = utterance.read()
    return replace(audio, samples=_conditions(corpora)["far"](audio.samples, key or utterance.id))


@cache
def _conditions(corpora: Path) -> dict:
    return runpy.run_path(str(corpora / "degrade.py"))


def decoding_errors(
    network: Network,
    acoustic: AcousticModel,
    scorer: Scorer,
    speech: Sequence[tuple[Floats, str]],
) -> list[int]:
    """For each pair of features and text, the errors of the path that dictation would choose."""
    errors = []
    for features, text in speech:
        lattice = decode(network, acoustic, scorer, features)
        words = filter(None, (lattice.span(arc).word for arc in lattice.mbr_path()))
        errors.append(count_errors(text, " ".join(words)))
    return errors
