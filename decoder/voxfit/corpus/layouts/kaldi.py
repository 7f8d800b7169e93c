"""Kaldi data directories: `wav.scp` and `text`, with optional `utt2spk` and `segments`."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from voxfit.audio.channels import MOST_CHANNELS
from voxfit.corpus.utterance import Listing, Utterance
from voxfit.errors import CorpusError
from voxfit.language.text.textfile import numbered_lines, read_text

_CHANNELS = {str(number): number for number in range(MOST_CHANNELS)} | {"A": 0, "B": 1}


def read_kaldi(folder: Path) -> Listing:
    """The utterances that `text` lists, in its order."""
    listing = Listing()
    recordings = _Table(folder / "wav.scp", listing.problems)
    texts = _Table(folder / "text", listing.problems).rows
    speakers, segments = (
        _Table(path, listing.problems) if path.exists() else None
        for path in (folder / "utt2spk", folder / "segments")
    )
    if not texts:
        raise CorpusError(f"{folder / 'text'} is empty: write an id and its words on each line")

    for name, text in texts.items():
        try:
            part = _segment(segments, name) if segments else _Segment(name)
            speaker = speakers.value(name) if speakers else name
            audio = _audio_path(recordings, part.recording)
        except CorpusError as error:
            listing.problems.append(str(error))
        else:
            words = " ".join(text.split())
            listing.utterances.append(Utterance(name, speaker, audio, words, *part[1:]))
    listing.problems = list(dict.fromkeys(listing.problems))
    return listing


class _Segment(NamedTuple):
    recording: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None


class _Table:
    """A file with a key and its value on each line."""

    def __init__(self, path: Path, problems: list[str]) -> None:
        self.path = path
        self.rows = self._read(problems)

    def value(self, key: str) -> str:
        if not self.rows.get(key):
            raise CorpusError(f"{self.path} has no entry for {key!r}: add one")
        return self.rows[key]

    def _read(self, problems: list[str]) -> Mapping[str, str]:
        if not self.path.is_file():
            raise CorpusError(
                f"{self.path} is missing: a Kaldi data directory needs wav.scp and text"
            )
        rows: dict[str, str] = {}
        for number, line in numbered_lines(read_text(self.path, CorpusError)):
            if not line.strip():
                continue
            key, *value = line.strip().split(maxsplit=1)
            if key in rows:
                problems.append(f"{self.path}, line {number}: {key!r} is repeated; keep one")
            rows.setdefault(key, "".join(value))
        return rows


def _audio_path(recordings: _Table, recording: str) -> Path:
    entry = recordings.value(recording)
    if entry.endswith("|"):
        raise CorpusError(
            f"{recordings.path} gives a command for {recording!r}, and voxfit runs no commands: "
            "give the path of an audio file"
        )
    # Kaldi's own paths start at the recipe's root, which is above data/train and is where it runs.
    folder = recordings.path.parent
    for root in (folder, *folder.absolute().parents, Path()):
        if os.path.isfile(root / entry):  # noqa: PTH113 (Path's raises if the name is too long)
            return root / entry
    raise CorpusError(
        f"{recordings.path} names {entry}, which is not a file: paths are relative to the corpus, "
        "to a folder above it, or to the current one"
    )


def _segment(segments: _Table, name: str) -> _Segment:
    """Kaldi writes -1 for the end of the recording."""
    entry = segments.value(name)
    try:
        recording, first, last, *rest = entry.split()
        start, end = float(first), float(last)
        (channel,) = [_CHANNELS[each] for each in rest] if rest else (None,)
    except (KeyError, ValueError):
        start = end = math.nan
    if not (0 <= start < math.inf and (start < end < math.inf or end == -1)):
        raise CorpusError(
            f"{segments.path} has {entry!r} for {name!r}: write a recording, a start in seconds, "
            "a later end and, if need be, a channel from 0"
        )
    return _Segment(recording, start, None if end == -1 else end, channel)
