"""From a corpus to what the stages read: checked utterances, a front end, features on disk."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from voxfit.audio.files import Audio
from voxfit.corpus.check import Item, Speller, check_corpus
from voxfit.corpus.reader import list_corpus
from voxfit.errors import AudioError, CorpusError
from voxfit.features.cepstral.bandwidth import NARROWBAND_RATE
from voxfit.features.cepstral.config import CepstralConfig
from voxfit.features.cepstral.front_end import CepstralFrontEnd
from voxfit.features.front_end import FrontEnd
from voxfit.training.mean_prior import fit_mean_prior
from voxfit.training.shards import Shard, ShardInfo
from voxfit.training.workers import Workers
from voxfit.wording import counted

_WIDEBAND = CepstralConfig(
    lowest_hz=130, highest_hz=6800, filters=25, transform="dct", lifter=22, remove_noise=True
)
_NARROWBAND = replace(_WIDEBAND, sample_rate=NARROWBAND_RATE, highest_hz=3700, filters=20)
_PRIOR_RECORDINGS, _PRIOR_LONGEST_SECONDS = 300, 30
_HELD_BACK_SHARE, _HELD_BACK_SECONDS = 0.06, 1500
_LEAST_SECONDS = 5


class Division(NamedTuple):
    taught: list[Item]
    held: list[Item]  # for weights and confidences, which training speech would flatter

    def readable(self, shards: Sequence[ShardInfo]) -> "Division":
        """Without the audio that has a sound header, and yet could not be decoded."""
        read = {name for piece in shards for name in Shard.load(piece.folder).ids}
        held = [item for item in self.held if _audio_of(item)]
        return Division([item for item in self.taught if item.utterance.id in read], held)


def checked_items(
    corpus: Path,
    speller: Speller,
    workers: Workers,
    skip_bad: bool,
    phones: Collection[str] | None = None,
) -> list[Item]:
    workers.note("Checking the corpus")
    findings = check_corpus(list_corpus(corpus), speller, phones)
    for note in findings.notes:
        workers.note(f"  {note}")
    if not (skip_bad and findings.items):
        findings.require_sound()
    for problem in findings.problems:
        workers.note(f"  Skipped: {problem}")
    seconds = sum(item.seconds for item in findings.items)
    speakers = len({item.utterance.speaker for item in findings.items})
    workers.note(
        f"  {counted(len(findings.items), 'utterance')}, {counted(speakers, 'speaker')}, "
        f"{seconds / 60:.1f} min"
    )
    if seconds < _LEAST_SECONDS:
        raise CorpusError(f"{seconds:.1f} s of speech is too little to train on: give some minutes")
    return findings.items


def divide(items: Sequence[Item]) -> Division:
    """Hold back whole speakers if some are small enough, and otherwise single utterances."""
    allowed = min(_HELD_BACK_SECONDS, _HELD_BACK_SHARE * sum(item.seconds for item in items))
    for names in [i.utterance.speaker for i in items], [i.utterance.id for i in items]:
        _, group_of = np.unique(names, return_inverse=True)
        seconds = np.bincount(group_of, [item.seconds for item in items])
        is_held, room = np.zeros(len(seconds), bool), allowed
        for group in np.random.default_rng(0).permutation(len(seconds)):
            is_held[group] = seconds[group] <= room
            room -= is_held[group] * seconds[group]
        if room < allowed / 2:
            break
    taught, held = (np.flatnonzero(is_held[group_of] == side).tolist() for side in (False, True))
    return Division([items[i] for i in taught], [items[i] for i in held])


def make_front_end(items: Sequence[Item], folder: Path, workers: Workers) -> CepstralFrontEnd:
    """For the bandwidth that most of the corpus has, with deltas, and kept in `folder`."""
    if not folder.exists():
        workers.note("Fitting the mean prior")
        is_narrow = np.median([item.sample_rate for item in items]) < 2 * _WIDEBAND.highest_hz
        front_end = CepstralFrontEnd(_NARROWBAND if is_narrow else _WIDEBAND)
        try:
            front_end = front_end.with_prior(fit_mean_prior(front_end, _some_recordings(items)))
        except CorpusError:
            workers.note("  too few long recordings: the mean will be a plain average")
        front_end.save(folder)
    return CepstralFrontEnd.load(folder)


def _some_recordings(items: Sequence[Item]) -> Iterator[Audio]:
    for item in items[:: 1 + len(items) // _PRIOR_RECORDINGS]:
        if audio := _audio_of(item):
            rate = audio.sample_rate
            yield Audio(audio.samples[: _PRIOR_LONGEST_SECONDS * rate], rate)


def _audio_of(item: Item) -> Audio | None:
    try:
        return item.utterance.read()
    except (AudioError, CorpusError):
        return None


def as_projection(front_end: FrontEnd, reach: int = 0) -> np.ndarray:
    """(spliced frames, D): its features, from a window of at least `reach` frames each way."""
    spare = max(0, reach - len(front_end.context_weights) // 2)
    window = np.pad(front_end.context_weights, ((spare, spare), (0, 0), (0, 0)))
    return window.reshape(-1, front_end.dimension)
