"""One stream of audio being recognised. The session owns all that changes."""

import math
from collections.abc import Callable

import numpy as np

from voxfit.arrays import Floats
from voxfit.audio.files import Audio
from voxfit.audio.samples import check_samples
from voxfit.errors import AudioError
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.results import Segment
from voxfit.scoring.scorer import BLOCK
from voxfit.search.endpoint import is_endpoint, rules_for
from voxfit.search.search import Search
from voxfit.search.tasks import Task
from voxfit.search.voice import Voice
from voxfit.segments import Heard, Reporter
from voxfit.verification.examiner import examiner_of
from voxfit.verification.sheet import Tape

_UNSETTLED_FRAMES = 30  # a word that ends this close to a forced cut may be part of a longer one
_KEPT_FRAMES = 2000  # whose scores wait for verification, at a byte a state
_VOICING_RATE = 8000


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
        self._examiner, self._task = examiner_of(model), task
        self._reporter = Reporter(self._examiner, task, options)
        self._voices, self._voice, self._voice_is_settled = voices, voices(), False
        mean = self._voice.mean
        if recording is not None:
            mean = model.front_end.measure_mean([recording], mean)
        self._stream = model.front_end.stream(sample_rate, mean)
        self._search = Search(task.network, model.acoustic, self._voice.scorer.tuning)
        self._rules = rules_for(options.endpointing)
        self._sample_rate, self._frame_rate = sample_rate, model.front_end.config.frame_rate
        self._samples = 0
        self._look_ahead = (
            len(model.front_end.weights) // 2 / self._frame_rate
            + model.front_end.config.window_seconds
        )
        self._first_frame = 0  # of the utterance, in the stream
        self._features = _Rows(model.front_end.dimension)
        self._tape = self._new_tape()
        # Every few samples of the utterance: enough to tell a voice from a breath.
        self._sound, self._stride = _Rows(1), max(1, int(sample_rate) // _VOICING_RATE)
        self._first_sound = 0
        self._standing = self._search.standing()
        self._partial: str | None = ""
        self._finished = False

    @property
    def duration(self) -> float:
        """Seconds of audio accepted so far."""
        return self._samples / self._sample_rate

    @property
    def seconds_wanted(self) -> float:
        """Less audio than this cannot change `partial` or complete an utterance."""
        needed = self._search.scored + BLOCK + self._voice.scorer.source.context
        last_frame = self._first_frame + needed - 1
        return max(0.0, last_frame / self._frame_rate + self._look_ahead - self.duration)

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
        samples = check_samples(samples)
        segments, one_second = [], int(self._sample_rate)
        for start in range(0, len(samples), one_second):
            piece = samples[start : start + one_second]
            self._features.append(self._stream.accept(piece))
            self._sound.append(piece[-self._samples % self._stride :: self._stride, None])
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
            if self._is_over():
                segments += self._close_utterance(at_end=False)
        return segments

    def _is_over(self) -> bool:
        _, _, has_words, silent_frames, shortfall = self._standing
        frames, speech = self._search.frames, self._tape.latest_speech
        if frames and math.isnan(shortfall):
            return True  # No path is left, and only a fresh start brings one back.
        if self._reporter.listens_for_strays and speech is not None:
            # The search passes off speech outside its grammar as noise, but it is no pause.
            has_words, silent_frames = True, min(silent_frames, max(frames - speech, 0))
        silence, duration = silent_frames / self._frame_rate, frames / self._frame_rate
        return is_endpoint(self._rules, has_words, silence, shortfall, duration)

    def _new_tape(self) -> Tape:
        capacity = _KEPT_FRAMES if self._task.grammar else 0
        return Tape(self._examiner.grader, self._voice.scorer, capacity)

    def _advance(self, end: int) -> None:
        while self._search.scored < end:
            self._search_block()
            if not self._standing.has_words:
                self._voice_is_settled = False  # any word so far was a passing guess
            elif not self._voice_is_settled:
                self._settle_voice()

    def _search_block(self) -> None:
        self._search.advance(self._tape.play(self._features.array, self._search.scored))
        self._standing, self._partial = self._search.standing(), None

    def _settle_voice(self) -> None:
        """An utterance has begun. If the profile changed during the pause, begin it again."""
        voice, self._voice_is_settled = self._voices(), True
        if voice is not self._voice:
            self._voice, scored = voice, self._search.scored
            self._search = Search(
                self._task.network, self._examiner.model.acoustic, voice.scorer.tuning
            )
            self._tape = self._new_tape()
            while self._search.scored < scored:  # without asking again, or it might never end
                self._search_block()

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
        rate = self._sample_rate / self._stride
        sounds = int((self._first_frame + cut) * rate / self._frame_rate) - self._first_sound
        sound = self._sound.array[:sounds, 0]
        heard = Heard(self._first_frame, cut, self._features.array, self._tape, sound, rate)
        segment = self._reporter.segment(lattice, arcs, heard)
        self._first_sound += len(sound)
        self._sound.drop(len(sound))
        self._features.drop(cut)
        self._first_frame += cut
        self._search.restart()
        self._tape, self._voice_is_settled = self._new_tape(), False
        self._standing, self._partial = self._search.standing(), ""
        return (
            [] if segment is None else [segment.model_copy(update={"profile": self._voice.version})]
        )


class _Rows:
    """The frames or samples of the utterance in progress, and any after it."""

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
