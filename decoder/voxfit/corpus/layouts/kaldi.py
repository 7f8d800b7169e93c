"""Kaldi data directories: `wav.scp` and `text`, with optional `utt2spk` and `segments`."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

from voxfit.corpus.utterance import Listing, Utterance
from voxfit.errors import CorpusError
from voxfit.language.text.textfile import numbered_lines, read_text


def read_kaldi(folder: Path) -> Listing:
    """The utterances that `text` lists, in its order. Audio paths are relative to the folder."""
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
            recording, start, end = _segment(segments, name) if segments else (name, 0.0, None)
            speaker = speakers.value(name) if speakers else name
            audio = _audio_path(recordings, recording)
        except CorpusError as error:
            listing.problems.append(str(error))
        else:
            words = " ".join(text.split())
            listing.utterances.append(Utterance(name, speaker, audio, words, start, end))
    listing.problems = list(dict.fromkeys(listing.problems))
    return listing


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
    path = recordings.path.parent / entry
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises if the name is too long)
        raise CorpusError(
            f"{recordings.path} names {path}, which is not a file: paths are relative to the corpus"
        )
    return path


def _segment(segments: _Table, name: str) -> tuple[str, float, float | None]:
    """The recording, start and end. Kaldi writes -1 for the end of the recording."""
    entry = segments.value(name)
    try:
        recording, first, last = entry.split()
        start, end = float(first), float(last)
    except ValueError:
        start = end = math.nan
    if not (0 <= start < math.inf and (start < end < math.inf or end == -1)):
        raise CorpusError(
            f"{segments.path} has {entry!r} for {name!r}: write a recording, a start in seconds "
            "and a later end"
        )
    return recording, start, None if end == -1 else end
