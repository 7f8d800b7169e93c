"""The corpus as the front end's static frames on disk, in pieces of about two minutes."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from voxfit import storage
from voxfit.audio.files import Audio, read_audio
from voxfit.corpus.check import Item
from voxfit.errors import AudioError, CorpusError
from voxfit.features.front_end import FrontEnd
from voxfit.numeric.arrays import Floats, Ints
from voxfit.training.augmentation import Perturbation
from voxfit.training.settings import Settings
from voxfit.training.workers import Workers

_KIND, _VERSION = "training shard", 2
_SECONDS = 120


class Shard(NamedTuple):
    """Utterance u has frames `bounds[u]:bounds[u + 1]`."""

    ids: list[str]
    words: list[list[str]]
    voices: Ints  # (utterances,): equal for one speaker under one perturbation
    bounds: Ints  # (utterances + 1,)
    frames: Floats  # (frames, columns)
    levels: Floats  # (frames,)

    @classmethod
    def load(cls, folder: Path) -> Self:
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        return cls(meta["ids"], meta["words"], *(arrays[name] for name in cls._fields[2:]))

    def spliced(self, reach: int) -> Floats:
        """(frames, (2 * reach + 1) * columns), repeating the ends of each utterance."""
        first, last = (
            np.repeat(ends, np.diff(self.bounds))[:, None]
            for ends in (self.bounds[:-1], self.bounds[1:] - 1)
        )
        rows = np.arange(len(self.frames))[:, None] + np.arange(-reach, reach + 1)
        window = self.frames.take(np.clip(rows, first, last), axis=0)
        return window.reshape(len(rows), rows.shape[1] * self.frames.shape[1])


class ShardInfo(NamedTuple):
    """What is kept in memory of a shard."""

    folder: Path
    frames: int


def write_shards(
    items: Sequence[Item],
    front_end: FrontEnd,
    settings: Settings,
    folder: Path,
    workers: Workers,
) -> list[ShardInfo]:
    """In random order, so that the first few are a fair sample. Those already there are kept."""
    groups = _group(items)

    def write(index: int) -> list[ShardInfo]:
        folders = [folder / f"{index}-{copy}" for copy in range(settings.versions)]
        if not folders[-1].exists():
            heard = _read(groups[index], workers)
            for copy, out in enumerate(folders):
                _write(heard, front_end, settings, index, copy, out)
        return [ShardInfo(out, len(Shard.load(out).frames)) for out in folders]

    workers.note("Computing features")
    written = workers.map("Computing features", range(len(groups)), write)
    pieces = [piece for copies in written for piece in copies if piece.frames]
    if not pieces:
        raise CorpusError("none of the audio could be read: mend the files that were skipped")
    return [pieces[i] for i in np.random.default_rng(settings.seed).permutation(len(pieces))]


def _group(items: Sequence[Item]) -> list[list[Item]]:
    """A speaker with much speech is cut into equal parts, and those with little share a shard."""
    groups: list[list[Item]] = []
    room = 0.0
    ordered = sorted(items, key=lambda item: (item.utterance.speaker, item.utterance.audio))
    for _, same in groupby(ordered, lambda item: item.utterance.speaker):
        spoken = list(same)
        ends = np.cumsum([item.seconds for item in spoken])
        if ends[-1] <= room:
            groups[-1] += spoken
            room -= ends[-1]
            continue
        parts = math.ceil(ends[-1] / _SECONDS)
        part_of = np.minimum(ends * parts // ends[-1], parts - 1)
        groups += [[spoken[i] for i in np.flatnonzero(part_of == p)] for p in np.unique(part_of)]
        room = _SECONDS - ends[-1]
    return groups


def _read(items: Sequence[Item], workers: Workers) -> list[tuple[Item, Audio]]:
    heard, read = [], lru_cache(1)(read_audio)
    for item in items:
        try:
            heard.append((item, item.utterance.read(read)))
        except (AudioError, CorpusError) as error:
            workers.note(f"Skipped {error}")
    return heard


def _write(
    heard: Sequence[tuple[Item, Audio]],
    front_end: FrontEnd,
    settings: Settings,
    index: int,
    copy: int,
    folder: Path,
) -> None:
    random = np.random.default_rng([settings.seed, index, copy])
    speakers = list(dict.fromkeys(item.utterance.speaker for item, _ in heard))
    changes = [Perturbation.draw(copy, index + n, settings, random) for n in range(len(speakers))]
    voices = [speakers.index(item.utterance.speaker) for item, _ in heard]
    frames = [np.zeros((0, front_end.context_weights.shape[1]), np.float32)]
    levels = [np.zeros(0, np.float32)]
    for voice, (_, audio) in zip(voices, heard, strict=True):
        static = front_end.static_frames(changes[voice].apply(audio, random))
        frames.append(static.values)
        levels.append(static.levels.mean(axis=1))
    meta = {
        "ids": [item.utterance.id for item, _ in heard],
        "words": [item.words for item, _ in heard],
    }
    arrays = {
        "voices": np.array(voices, np.int32),
        "bounds": np.cumsum([len(each) for each in frames], dtype=np.int32),
        "frames": np.concatenate(frames),
        "levels": np.concatenate(levels),
    }
    storage.save(folder, _KIND, _VERSION, meta, arrays)
