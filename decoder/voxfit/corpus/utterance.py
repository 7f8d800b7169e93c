"""What every corpus layout is read into."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from voxfit.audio.files import Audio, read_audio
from voxfit.errors import AudioError, CorpusError
from voxfit.wording import counted


@dataclass(frozen=True)
class Utterance:
    """A transcribed recording, or the part of one from `start` to `end` seconds.

    Unless it has a `channel`, counted from 0, it is the mix of them all.
    """

    id: str
    speaker: str
    audio: Path
    text: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None

    def read(self, reader: Callable[..., Audio] = read_audio) -> Audio:
        """`reader` may be a cached `read_audio`."""
        try:
            return self.cut(reader(self.audio, split_channels=self.channel is not None))
        except AudioError as error:
            raise AudioError(f"utterance {self.id}: {error}") from error

    def cut(self, whole: Audio) -> Audio:
        """This utterance's part of its recording."""
        if self.channel is not None:
            self.check_channel(len(channels := whole.split()))
            whole = channels[self.channel]
        if self.start == 0 and self.end is None:
            return whole
        self.check_within(whole.duration)
        rate = whole.sample_rate
        last = None if self.end is None else round(self.end * rate)
        return Audio(whole.samples[round(self.start * rate) : last].copy(), rate, whole.warnings)

    def check_channel(self, channels: int) -> None:
        if (self.channel or 0) >= channels:
            raise CorpusError(
                f"utterance {self.id} is on channel {self.channel}, but {self.audio} has "
                f"{counted(channels, 'channel')}: count them from 0"
            )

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
