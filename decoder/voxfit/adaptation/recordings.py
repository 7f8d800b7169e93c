"""From a speaker's recordings to utterances, setting aside those that would do harm."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationUtterance
from voxfit.adaptation.labels import contradicted
from voxfit.adaptation.report import SetAside
from voxfit.adaptation.segmentation import confident_segments, transcribed_segments
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.audio.files import Audio
from voxfit.errors import AudioError, GrammarError, LimitError, TextError
from voxfit.features.front_end import Frames, FrontEnd, Normalisation
from voxfit.numeric.arrays import Floats
from voxfit.scoring.scorer import Scorer
from voxfit.verification.screening import screen

MOST_SECONDS = 1800.0
"""Of audio for one profile. More adds little, and the newest is the most like the next."""

_COPY_CORRELATION = 0.7  # two takes of one word stay under 0.5
_COPY_SLACK = 6  # frames that an encoder may add


@dataclass(frozen=True)
class Recording:
    """`audio` may be a function that reads it. Without `text`, the confident words are used."""

    id: str
    audio: Audio | Callable[[], Audio]
    text: str | None = None

    def read(self) -> Audio:
        return self.audio if isinstance(self.audio, Audio) else self.audio()


@dataclass
class PreparedRecordings:
    mean: Normalisation | None
    utterances: list[AdaptationUtterance] = field(default_factory=list)
    recordings: dict[int, Recording] = field(default_factory=dict)  # by digest
    frames: dict[int, Frames] = field(default_factory=dict)  # likewise
    set_aside: list[SetAside] = field(default_factory=list)
    mislabelled: int = 0  # recordings whose text did not match


class _Analysed(NamedTuple):
    recording: Recording
    digest: int  # of its audio and text
    frames: Frames
    jitter: Floats


class _Unusable(Exception):
    """Says why."""


class _Mislabelled(_Unusable):
    pass


def gather(
    context: AdaptationContext,
    recordings: Sequence[Recording],
    progress: Callable[[float], None] = lambda _: None,
) -> PreparedRecordings:
    """Measure the speaker's mean, screen `recordings` (oldest first) and segment them."""
    front_end = context.model.front_end
    set_aside: list[SetAside] = []
    analysed, distinct = _analyse_newest(front_end, recordings, set_aside, lambda: progress(0.0))
    mean = front_end.measure(distinct)
    prepared = PreparedRecordings(mean, set_aside=set_aside)
    scorer, heard = context.scorer(SpeakerTransforms()), _DuplicateDetector()
    # Oldest first, but of two copies the one with a text is the one to keep.
    analysed.reverse()
    in_order = sorted(analysed, key=lambda each: not _text(each.recording))
    for done, (recording, digest, frames, jitter) in enumerate(in_order):
        progress(done / len(analysed))
        try:
            if (original := heard.copy_of(jitter)) is not None:
                raise _Unusable(f"it repeats the recording {original}, and counts once")
            features = front_end.normalised(frames, mean and mean.carried_over())
            prepared.utterances += _utterances(context, scorer, features, _text(recording), digest)
            prepared.recordings[digest], prepared.frames[digest] = recording, frames
            heard.add(recording.id, jitter)
        except (_Unusable, AudioError, TextError, GrammarError, LimitError) as error:
            prepared.mislabelled += isinstance(error, _Mislabelled)
            set_aside.append(SetAside(recording.id, str(error)))
    for utterance in contradicted(context, prepared.utterances, lambda: progress(1.0)):
        prepared.utterances.remove(utterance)
        prepared.mislabelled += 1
        reason = "it sounds more like another phrase than like its own: correct its text"
        set_aside.append(SetAside(prepared.recordings.pop(utterance.recording).id, reason))
    return prepared


def _text(recording: Recording) -> str:
    return (recording.text or "").strip()


def _digest(audio: Audio, text: str) -> int:
    digest = hashlib.blake2b(np.ascontiguousarray(audio.samples).data, digest_size=8)
    digest.update(text.encode(errors="replace"))
    return int.from_bytes(digest.digest(), "little") >> 1


def _analyse_newest(
    front_end: FrontEnd,
    recordings: Sequence[Recording],
    set_aside: list[SetAside],
    pulse: Callable[[], None],
) -> tuple[list[_Analysed], list[Frames]]:
    """Those that can be read, newest first, and the frames of each distinct audio among them."""
    seconds, analysed = 0.0, []
    distinct: dict[int, Frames] = {}
    for recording in reversed(recordings):
        pulse()
        try:
            if seconds >= MOST_SECONDS:
                raise _Unusable(f"only the newest {MOST_SECONDS / 60:.0f} minutes are used")
            audio = recording.read()
        except (_Unusable, AudioError, LimitError) as error:
            set_aside.append(SetAside(recording.id, str(error)))
            continue
        if (sound := _digest(audio, "")) not in distinct:
            distinct[sound] = front_end.analyse(audio)
            seconds += audio.duration
        frames, digest = distinct[sound], _digest(audio, _text(recording))
        jitter = _jitter(front_end.fine_structure(audio, frames))
        analysed.append(_Analysed(recording, digest, frames, jitter))
    return analysed, list(distinct.values())


def _utterances(
    context: AdaptationContext, scorer: Scorer, features: Floats, text: str, digest: int
) -> list[AdaptationUtterance]:
    if not len(features):
        raise _Unusable("it is too short to hold speech")
    if not text:
        if not (segments := confident_segments(context, scorer, features)):
            raise _Unusable("no words were recognised with confidence: send its text with it")
    else:
        raw = context.scorers.get("raw")
        verdict = screen(context.model, features, text, raw, context.options.pronunciations)
        segments = transcribed_segments(context, features, text) if verdict.plausible else []
        if not segments:
            reason = verdict.reason or "the words do not fit the audio"
            raise _Mislabelled(f"{reason}: correct its text")
    return [
        AdaptationUtterance(
            features[start:end], words, context.phones_of(words), digest, start, bool(text)
        )
        for start, end, words in segments
    ]


class _DuplicateDetector:
    """Knows a recording again, even at another gain or in another encoding."""

    def __init__(self) -> None:
        self._by_length: dict[int, list[tuple[str, Floats]]] = {}

    def add(self, name: str, jitter: Floats) -> None:
        self._by_length.setdefault(len(jitter), []).append((name, jitter))

    def copy_of(self, jitter: Floats) -> str | None:
        for length in range(len(jitter) - _COPY_SLACK, len(jitter) + _COPY_SLACK + 1):
            for name, other in self._by_length.get(length, ()):
                short, long = sorted((jitter, other), key=len)
                for lag in range(len(long) - len(short) + 1):
                    if np.vdot(short, long[lag : lag + len(short)]) > _COPY_CORRELATION:
                        return name
        return None


def _jitter(fine_structure: Floats) -> Floats:
    """Its quick changes, which no two takes share, as a unit vector."""
    changes = np.diff(fine_structure, 2, axis=0)
    return changes / (np.linalg.norm(changes) + np.float32(1e-9))
