"""What a recognition returns. Times are seconds from the start of the audio."""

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


class Transcript(Result):
    text: str
    duration: float
    segments: list[Segment]
    warnings: list[str] = []
