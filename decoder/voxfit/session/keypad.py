"""Answers that are keyed in on a telephone, for the grammars that take them."""

from collections.abc import Iterable

from voxfit.options import Endpointing, Options
from voxfit.results import KeyPress, Segment, Word
from voxfit.search.tasks import Task
from voxfit.session.final_segments import refusal

_END_KEY = "#"
_LEAST_PATIENCE = 3.0  # seconds: to find the next key takes longer than to say the next word


class KeypadEntry:
    """Collects keys until no more would fit, `#` is pressed, or the caller stops."""

    def __init__(self, task: Task, options: Options) -> None:
        self._task, self._patience = task, _LEAST_PATIENCE
        if isinstance(options.endpointing, Endpointing):
            self._patience = max(self._patience, options.endpointing.max_silence)
        self._presses: list[KeyPress] = []

    def advance(self, presses: Iterable[KeyPress], now: float) -> list[Segment]:
        """Take all the presses that began before the time `now`."""
        segments = []
        for press in presses if self._task.takes_keys else ():
            segments += self._wait_until(press.start)
            if press.key == _END_KEY:
                segments += self._close(press.end)
                continue
            self._presses.append(press)
            if not self._task.takes_more_keys(self._keys):
                segments += self._close(press.end)
        return segments + self._wait_until(now)

    @property
    def _keys(self) -> str:
        return "".join(press.key for press in self._presses)

    def _wait_until(self, now: float) -> list[Segment]:
        if self._presses and now - self._presses[-1].end > self._patience:
            return self._close(self._presses[-1].end)
        return []

    def _close(self, end: float) -> list[Segment]:
        keys, presses, self._presses = self._keys, self._presses, []
        if not presses:
            return []
        start = presses[0].start
        if (keyed := self._task.read_keys(keys)) is None:
            return [refusal(start, end, "the keys are not in the grammar", keys)]
        words = [
            Word(word=text, start=presses[first].start, end=presses[last - 1].end, confidence=1.0)
            for text, first, last in self._task.spell(self._task.words_of_keys(keys) or ())
        ]
        meaning = keyed._asdict()
        return [Segment(accepted=True, confidence=1, start=start, end=end, words=words, **meaning)]
