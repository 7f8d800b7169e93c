"""Kaldi data directories: `wav.scp` and `text`, with optional `utt2spk` and `segments`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from voxfit.audio.files import Audio, read_audio
from voxfit.errors import AudioError, CorpusError
from voxfit.language.textfile import numbered_lines, read_text


@dataclass(frozen=True)
class Utterance:
    """A transcribed recording, or the part of one from `start` to `end` seconds."""

    id: str
    speaker: str
    audio: Path
    text: str
    start: float = 0.0
    end: float | None = None

    def read(self) -> Audio:
        try:
            whole = read_audio(self.audio)
        except AudioError as error:
            raise AudioError(f"utterance {self.id}: {error}") from error
        if self.start == 0 and self.end is None:
            return whole
        if self.start >= whole.duration:
            raise CorpusError(
                f"utterance {self.id} starts at {self.start} s, but {self.audio} lasts "
                f"{whole.duration:.2f} s: correct the segments file"
            )
        rate = whole.sample_rate
        last = None if self.end is None else round(self.end * rate)
        return Audio(whole.samples[round(self.start * rate) : last].copy(), rate, whole.warnings)


def read_corpus(path: Path | str) -> list[Utterance]:
    """The utterances that `text` lists, in its order.

    Audio paths are relative to the folder. Without `utt2spk`, each utterance is its own speaker.
    """
    folder = Path(path)
    recordings = _Table(folder / "wav.scp")
    texts = _Table(folder / "text").rows
    speakers = _Table(folder / "utt2spk") if (folder / "utt2spk").exists() else None
    segments = _Table(folder / "segments") if (folder / "segments").exists() else None
    if not texts:
        raise CorpusError(f"{folder / 'text'} is empty: write an id and its words on each line")

    utterances = []
    for name, text in texts.items():
        recording, start, end = _segment(segments, name) if segments else (name, 0.0, None)
        speaker = speakers.value(name) if speakers else name
        audio = _audio_path(recordings, recording)
        utterances.append(Utterance(name, speaker, audio, " ".join(text.split()), start, end))
    return utterances


class _Table:
    """A file with a key and its value on each line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows = self._read()

    def value(self, key: str) -> str:
        if not self.rows.get(key):
            raise CorpusError(f"{self.path} has no entry for {key!r}: add one")
        return self.rows[key]

    def _read(self) -> Mapping[str, str]:
        if not self.path.is_file():
            raise CorpusError(
                f"{self.path} is missing: a corpus is a folder with wav.scp and text files"
            )
        rows: dict[str, str] = {}
        for number, line in numbered_lines(read_text(self.path, CorpusError)):
            if not line.strip():
                continue
            key, *value = line.strip().split(maxsplit=1)
            if key in rows:
                raise CorpusError(f"{self.path}, line {number}: {key!r} is repeated; keep one")
            rows[key] = "".join(value)
        return rows


def _audio_path(recordings: _Table, recording: str) -> Path:
    entry = recordings.value(recording)
    if entry.endswith("|"):
        raise CorpusError(
            f"{recordings.path} gives a command for {recording!r}, and voxfit runs no commands: "
            "give the path of an audio file"
        )
    path = recordings.path.parent / entry
    if not path.is_file():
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
