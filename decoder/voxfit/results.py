"""What a recognition returns. Times are seconds from the start of the audio."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


class Result(BaseModel):
    model_config = ConfigDict(frozen=True)


class Word(Result):
    word: str
    start: float
    end: float
    confidence: float
    guessed: bool = False
    """The dictionary lacks the word, so its pronunciation was guessed."""


class Alternative(Result):
    text: str
    confidence: float


class Segment(Result):
    """One utterance. If rejected, `text` is empty and `hypothesis` holds the best guess."""

    text: str
    accepted: bool
    confidence: float
    start: float
    end: float
    words: list[Word]
    alternatives: list[Alternative] = []
    profile: int | None = None
    reason: str | None = None
    hypothesis: str | None = None
    intent: str | None = None
    """The public rule or the intent that matched. None in dictation, and if rejected."""
    slots: dict[str, Any] = {}
    channel: int | None = None
    """From 0, with `split_channels`."""


class KeyPress(Result):
    """A key of a telephone, heard as its pair of tones (DTMF)."""

    key: str
    """A digit, `*`, `#`, or `A` to `D`."""
    start: float
    end: float


class Transcript(Result):
    text: str
    duration: float
    segments: list[Segment]
    warnings: list[str] = []


Status = Literal["ok", "mismatch", "omitted", "inserted"]


class Phone(Result):
    phone: str
    start: float
    end: float
    score: float
    """From 0 to 1: how well the sound suits this phone, against all others."""
    heard: str
    """The phone that suits the sound best. It is `phone` unless another is clearly better."""


class CheckedWord(Word):
    """A word of a claim, or speech that the claim lacks.

    `confidence` is the probability that the claim is right at this place, whatever the status.
    An omitted word lasts no time. An inserted one has an empty `word`.
    """

    status: Status
    phones: list[Phone]


class LeftOut(Result):
    """Audio that the text lacks, or text that the audio lacks, which lasts no time."""

    kind: Literal["audio", "text"]
    start: float
    end: float
    index: int
    """Where in `words` it begins."""
    text: str = ""


class Verification(Result):
    accepted: bool
    confidence: float
    """The probability that the recording says the claim, all of it and nothing more."""
    threshold: float
    llr: float
    """Per frame, the score of the claim's path less that of a free phone loop."""
    words: list[CheckedWord]
    text: str
    """The claim; of a phrase list or a grammar, the sentence that fits best."""
    duration: float
    profile: int | None = None
    reason: str | None = None
    warnings: list[str] = []
    left_out: list[LeftOut] = []


class Alignment(Result):
    """A text placed in time."""

    words: list[CheckedWord]
    duration: float
    profile: int | None = None
    warnings: list[str] = []
    left_out: list[LeftOut] = []


ReadingStatus = Literal["ok", "mispronounced", "omitted", "inserted", "repeated"]
Miscue = Literal[
    "substitution",
    "omission",
    "skipped_line",
    "not_reached",
    "insertion",
    "repetition",
    "restart",
    "false_start",
    "sounding_out",
    "self_correction",
    "long_pause",
]


class AssessedPhone(Result):
    phone: str
    ipa: str
    start: float
    end: float
    accuracy: float
    heard: str | None
    """What was said in its place, or None if nothing was. It is `phone` if that passed."""
    heard_ipa: str | None


class AssessedWord(Result):
    """A word of the text, or speech between its words. An omitted word lasts no time."""

    word: str
    """Empty for inserted speech that is no word of the text."""
    index: int | None
    """Its place among the text's words, from 0. None for inserted and repeated speech."""
    start: float
    end: float
    accuracy: float
    status: ReadingStatus
    miscue: Miscue | None = None
    phones: list[AssessedPhone]
    guessed: bool = False


class Scores(Result):
    """Each runs from 0 to 100."""

    accuracy: float
    fluency: float
    completeness: float
    prosody: float
    total: float


class Assessment(Result):
    """How well a text was read aloud."""

    scores: Scores
    words_correct_per_minute: float
    words: list[AssessedWord]
    duration: float
    warnings: list[str] = []


class WordMark(Result):
    """A first verdict on a word of the text, given while the reading goes on."""

    index: int
    word: str
    status: ReadingStatus
    accuracy: float
