"""One stream of audio being recognised. The session owns all that changes."""

from collections.abc import Callable

import numpy as np

from voxfit.arrays import Floats
from voxfit.audio.files import Audio
from voxfit.errors import AudioError
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.results import Segment
from voxfit.scoring.scorer import BLOCK
from voxfit.search.endpoint import is_endpoint, rules_for
from voxfit.search.search import Search
from voxfit.search.tasks import Task
from voxfit.search.voice import Voice
from voxfit.segments import make_segment

_UNSETTLED_FRAMES = 30  # a word that ends this close to a forced cut may be part of a longer one


class Session:
    """Made by `Recognizer.session`. Use it from one thread at a time.

    Frames are searched, and endpoints sought, in fixed blocks counted from the utterance's start.
    So how the audio is cut into chunks changes neither the words nor their times.
    """

    def __init__(
        self,
        model: Model,
        task: Task,
        voices: Callable[[], Voice],
        options: Options,
        sample_rate: float,
        recording: Audio | None = None,
    ) -> None:
        """`voices` gives the same object until the speaker's profile changes."""
        self._model, self._task, self._options = model, task, options
        self._voices, self._voice, self._voice_is_settled = voices, voices(), False
        mean = self._voice.mean
        if recording is not None:
            mean = model.front_end.measure_mean([recording], mean)
        self._stream = model.front_end.stream(sample_rate, mean)
        self._search = Search(task.network, model.acoustic, self._voice.scorer.tuning)
        self._rules = rules_for(options.endpointing)
        self._sample_rate, self._frame_rate = sample_rate, model.front_end.config.frame_rate
        self._samples = 0
        self._first_frame = 0  # of the utterance, in the stream
        self._features = _Frames(model.front_end.dimension)
        self._standing = self._search.standing()
        self._partial: str | None = ""
        self._finished = False

    @property
    def duration(self) -> float:
        """Seconds of audio accepted so far."""
        return self._samples / self._sample_rate

    @property
    def partial(self) -> str:
        """The best guess at the utterance in progress. It may yet change."""
        if self._partial is None:
            self._partial = self._task.text(self._search.words_so_far(self._standing))
        return self._partial

    def accept(self, samples: Floats) -> list[Segment]:
        """Take mono samples from -1 to 1, and return the utterances that they complete."""
        if self._finished:
            raise AudioError("the session has finished: open a new one for more audio")
        segments, seconds = [], int(self._sample_rate)
        for start in range(0, len(samples), seconds):
            piece = samples[start : start + seconds]
            self._features.append(self._stream.accept(piece))
            self._samples += len(piece)
            segments += self._search_whole_blocks()
        return segments

    def flush(self) -> list[Segment]:
        """End the utterance in progress now. The session goes on."""
        self._features.append(self._stream.flush())
        segments = self._search_whole_blocks()
        self._advance(len(self._features))
        self._search.catch_up()
        return segments + self._close_utterance(at_end=True)

    def finish(self) -> list[Segment]:
        segments = [] if self._finished else self.flush()
        self._finished = True
        return segments

    def _search_whole_blocks(self) -> list[Segment]:
        segments = []
        needed = BLOCK + self._voice.scorer.source.context
        while self._search.scored + needed <= len(self._features):
            self._advance(self._search.scored + BLOCK)
            _, _, has_words, silent_frames, shortfall = self._standing
            silence, duration = (n / self._frame_rate for n in (silent_frames, self._search.frames))
            if is_endpoint(self._rules, has_words, silence, shortfall, duration):
                segments += self._close_utterance(at_end=False)
        return segments

    def _advance(self, end: int) -> None:
        while (start := self._search.scored) < end:
            stop = min(start + BLOCK, end)
            self._search.advance(self._voice.scorer.score(self._features.array, start, stop))
            self._standing, self._partial = self._search.standing(), None
            if self._standing.has_words and not self._voice_is_settled:
                self._settle_voice()

    def _settle_voice(self) -> None:
        """An utterance has begun. If the profile changed during the pause, begin it again."""
        voice, self._voice_is_settled = self._voices(), True
        if voice is not self._voice:
            self._voice = voice
            self._search = Search(self._task.network, self._model.acoustic, voice.scorer.tuning)

    def _close_utterance(self, *, at_end: bool) -> list[Segment]:
        """Give the result so far. Frames where a word may have begun go to the next utterance."""
        lattice = self._search.lattice()
        arcs, _ = lattice.best_path()
        cut = self._search.frames
        if not at_end and self._standing.silent_frames:
            cut -= min(BLOCK // 2, self._standing.silent_frames - 1)
        elif not at_end and self._task.grammar is None:
            ends = lattice.frame[lattice.target[arcs]]
            settled = int(np.searchsorted(ends, cut - _UNSETTLED_FRAMES, "right"))
            if settled and ends[settled - 1] > cut // 2:
                arcs, cut = arcs[:settled], int(ends[settled - 1])
        alternatives = self._options.alternatives
        segment = make_segment(
            self._task, lattice, arcs, self._first_frame, self._frame_rate, alternatives
        )
        self._features.drop(cut)
        self._first_frame += cut
        self._search.restart()
        self._voice_is_settled = False
        self._standing, self._partial = self._search.standing(), ""
        return (
            [] if segment is None else [segment.model_copy(update={"profile": self._voice.version})]
        )


class _Frames:
    """The features of the utterance in progress, and of any frames after it."""

    def __init__(self, dimension: int) -> None:
        self._buffer = np.empty((16 * BLOCK, dimension), np.float32)
        self.array = self._buffer[:0]

    def __len__(self) -> int:
        return len(self.array)

    def append(self, frames: Floats) -> None:
        used, needed = len(self), len(self) + len(frames)
        if needed > len(self._buffer):
            self._buffer = np.resize(self._buffer, (2 * needed, self._buffer.shape[1]))
        self._buffer[used:needed] = frames
        self.array = self._buffer[:needed]

    def drop(self, count: int) -> None:
        rest, self.array = self.array[count:].copy(), self._buffer[:0]
        self.append(rest)
