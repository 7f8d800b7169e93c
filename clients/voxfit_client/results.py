"""What the server answers. Times are seconds from the start of the audio."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


class Answer(BaseModel):
    """Fields that a newer server adds are kept, as attributes."""

    model_config = ConfigDict(frozen=True, extra="allow")


class Word(Answer):
    word: str
    start: float
    end: float
    confidence: float
    guessed: bool = False


class Alternative(Answer):
    text: str
    confidence: float


class Segment(Answer):
    """One utterance. A rejected one has no `text`, but a `reason` and a `hypothesis`."""

    text: str
    start: float
    end: float
    accepted: bool
    confidence: float
    reason: str | None = None
    hypothesis: str | None = None
    intent: str | None = None
    slots: dict[str, Any] = {}
    channel: int | None = None
    words: list[Word]
    alternatives: list[Alternative] = []
    profile: int | None = None


class Transcript(Answer):
    text: str
    duration: float
    segments: list[Segment]
    warnings: list[str] = []


class Phone(Answer):
    phone: str
    heard: str
    score: float
    start: float
    end: float


class CheckedWord(Word):
    """`status` is "ok", "mismatch", "omitted" or "inserted"."""

    status: str
    phones: list[Phone]


class LeftOut(Answer):
    """`kind` is "audio" that the text lacks, or "text" that the audio lacks."""

    kind: str
    start: float
    end: float
    index: int
    text: str = ""


class Verification(Answer):
    accepted: bool
    reason: str | None = None
    confidence: float
    threshold: float
    llr: float
    text: str
    words: list[CheckedWord]
    profile: int | None = None
    duration: float
    warnings: list[str] = []
    left_out: list[LeftOut] = []


class AssessedPhone(Answer):
    phone: str
    ipa: str
    accuracy: float
    heard: str | None
    heard_ipa: str | None
    start: float
    end: float


class AssessedWord(Answer):
    """`status` is "ok", "mispronounced", "omitted", "inserted" or "repeated"."""

    word: str
    index: int | None
    status: str
    miscue: str | None = None
    accuracy: float
    start: float
    end: float
    phones: list[AssessedPhone]
    guessed: bool = False


class Scores(Answer):
    accuracy: float
    fluency: float
    completeness: float
    prosody: float
    total: float


class Assessment(Answer):
    scores: Scores
    words_correct_per_minute: float
    words: list[AssessedWord]
    duration: float
    warnings: list[str] = []


class WordMark(Answer):
    """A first verdict on a word of the text. A later one for the same `index` replaces it."""

    index: int
    word: str
    status: str
    accuracy: float


class Partial(Answer):
    """The utterance so far. The next partial or final replaces it."""

    type: Literal["partial"]
    text: str


class Final(Segment):
    type: Literal["final"]
    flushed: bool = False


class Dtmf(Answer):
    """A key press on a telephone. Only a stream opened with `dtmf=True` gives these."""

    type: Literal["dtmf"]
    key: str
    start: float
    end: float


class ModelInfo(Answer):
    name: str
    language: str
    sample_rate: int
    default: bool
    dictation: bool
    scorers: list[str]


class ScorerInfo(Answer):
    name: str
