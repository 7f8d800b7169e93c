"""A stream whose channels are recognised apart."""

from collections.abc import Callable, Iterable
from functools import partial

from voxfit.audio.channels import check_split
from voxfit.language.custom import LanguageModel
from voxfit.numeric.arrays import Floats
from voxfit.options import Options
from voxfit.results import KeyPress, Segment
from voxfit.session.session import Session


def interleave(channels: Iterable[list[Segment]]) -> list[Segment]:
    """The segments of all channels in order of time, each marked with its own."""
    marked = (
        segment.model_copy(update={"channel": channel})
        for channel, segments in enumerate(channels)
        for segment in segments
    )
    return sorted(marked, key=lambda segment: segment.start)


class SplitSession:
    """Like a `Session`, for samples (n, channels). The first audio tells how many there are."""

    def __init__(self, open_session: Callable[[], Session]) -> None:
        self._open_session = open_session
        self._sessions = [open_session()]

    @property
    def duration(self) -> float:
        return self._sessions[0].duration

    @property
    def warnings(self) -> list[str]:
        return self._sessions[0].warnings

    @property
    def seconds_wanted(self) -> float:
        return min(session.seconds_wanted for session in self._sessions)

    @property
    def seconds_to_spare(self) -> float:
        return min(session.seconds_to_spare for session in self._sessions)

    @property
    def may_end_soon(self) -> bool:
        return any(session.may_end_soon for session in self._sessions)

    @property
    def partial(self) -> str:
        return " ".join(filter(None, (session.partial for session in self._sessions)))

    def accept(self, frames: Floats) -> list[Segment]:
        check_split(frames.shape[1])
        self._sessions += [self._open_session() for _ in frames.T[len(self._sessions) :]]
        return interleave(map(Session.accept, self._sessions, frames.T))

    def configure(
        self, options: Options, *, language_model: LanguageModel | None = None
    ) -> list[Segment]:
        change = partial(Session.configure, options=options, language_model=language_model)
        return interleave(map(change, self._sessions))

    def take_keys(self) -> list[KeyPress]:
        keys = (key for session in self._sessions for key in session.take_keys())
        return sorted(keys, key=lambda key: key.start)

    def flush(self) -> list[Segment]:
        return interleave(map(Session.flush, self._sessions))

    def finish(self) -> list[Segment]:
        return interleave(map(Session.finish, self._sessions))
