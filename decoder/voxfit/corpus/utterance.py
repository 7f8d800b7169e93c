"""What every corpus layout is read into."""

from dataclasses import dataclass, field
from pathlib import Path

from voxfit.audio.files import Audio, read_audio
from voxfit.errors import AudioError, CorpusError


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
            return self.cut(read_audio(self.audio))
        except AudioError as error:
            raise AudioError(f"utterance {self.id}: {error}") from error

    def cut(self, whole: Audio) -> Audio:
        """This utterance's part of its recording."""
        if self.start == 0 and self.end is None:
            return whole
        self.check_within(whole.duration)
        rate = whole.sample_rate
        last = None if self.end is None else round(self.end * rate)
        return Audio(whole.samples[round(self.start * rate) : last].copy(), rate, whole.warnings)

    def check_within(self, seconds: float) -> None:
        if self.start and self.start >= seconds:
            raise CorpusError(
                f"utterance {self.id} starts at {self.start} s, but {self.audio} lasts "
                f"{seconds:.2f} s: correct its times"
            )


@dataclass
class Listing:
    """The utterances that could be read, and what is wrong with the others."""

    utterances: list[Utterance] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def require_sound(self) -> None:
        if len(self.problems) == 1:
            raise CorpusError(self.problems[0])
        if self.problems:
            raise CorpusError(
                "\n".join([f"the corpus has {len(self.problems)} problems:", *self.problems])
            )
