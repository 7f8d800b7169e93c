"""One stream of audio being recognised. The session owns all that changes."""

import math
from collections.abc import Callable

import numpy as np

from voxfit.audio.files import Audio
from voxfit.audio.samples import check_samples
from voxfit.errors import AudioError
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.options import Options
from voxfit.results import Segment
from voxfit.scoring.scorer import BLOCK
from voxfit.search.endpoint import is_endpoint, rules_for
from voxfit.search.search import Search
from voxfit.search.speaker_scorer import SpeakerScorer
from voxfit.search.tasks import Task
from voxfit.session.feature_buffer import QUIET_FRAMES, FeatureBuffer
from voxfit.session.final_segments import DecodedUtterance, SegmentBuilder
from voxfit.verification.score_cache import ScoreCache
from voxfit.verification.verifier import verifier_of

_UNSETTLED_FRAMES = 30  # a word that ends this close to a forced cut may be part of a longer one
_KEPT_FRAMES = 2000  # whose scores wait for verification, at a byte a state
_MOST_SPARE_BLOCKS = 2  # less what the front end holds back itself


class Session:
    """Made by `Recognizer.session`. Use it from one thread at a time.

    Frames are searched, and endpoints sought, in fixed blocks counted from the utterance's start.
    So how the audio is cut into chunks changes neither the words nor their times.
    """

    def __init__(
        self,
        model: Model,
        task: Task,
        voices: Callable[[], SpeakerScorer],
        options: Options,
        sample_rate: float,
        recording: Audio | None = None,
    ) -> None:
        """`voices` gives the same object until the speaker's profile changes."""
        self._verifier, self._task = verifier_of(model), task
        self._segment_builder = SegmentBuilder(self._verifier, task, options)
        self._speaker_scorers, self._speaker, self._speaker_is_settled = voices, voices(), False
        front_end, mean = model.front_end, self._speaker.mean
        if recording is None:
            stream = front_end.stream(sample_rate, mean)
        else:
            stream = front_end.replay(recording, mean)
        self._buffer = FeatureBuffer(front_end, stream, sample_rate)
        self._search = Search(task.network, model.acoustic, self._speaker.scorer.tuning)
        self._rules = rules_for(options.endpointing)
        self._sample_rate, self._frame_rate = sample_rate, front_end.frame_rate
        self._spare_blocks = max(0, _MOST_SPARE_BLOCKS - front_end.chunk_frames // BLOCK)
        self._score_cache = self._new_score_cache()
        self._status = self._search.status()
        self._partial: str | None = ""
        self._finished = False

    @property
    def duration(self) -> float:
        """Seconds of audio accepted so far."""
        return self._buffer.samples / self._sample_rate

    @property
    def warnings(self) -> list[str]:
        """About the task: what was given in a way that may not do what was meant."""
        return list(self._task.warnings)

    @property
    def seconds_wanted(self) -> float:
        """Less audio than this cannot change `partial` or complete an utterance."""
        return max(0.0, self._buffer.seconds_for(self._frames_wanted) - self.duration)

    @property
    def seconds_to_spare(self) -> float:
        """So much more than `seconds_wanted` can be held back, seldom delaying an endpoint."""
        has_words, silence = self._pause()
        block, duration = BLOCK / self._frame_rate, self._search.frames / self._frame_rate
        for spare in range(self._spare_blocks):
            later = (spare + 1) * block
            if is_endpoint(self._rules, has_words, silence + later, 0.0, duration + later):
                return spare * block
        return self._spare_blocks * block

    @property
    def partial(self) -> str:
        """The best guess at the utterance in progress. It may yet change."""
        if self._partial is None:
            self._partial = self._task.text(self._search.words_so_far(self._status))
        return self._partial

    def accept(self, samples: Floats) -> list[Segment]:
        """Take mono samples from -1 to 1, and return the utterances that they complete."""
        if self._finished:
            raise AudioError("the session has finished: open a new one for more audio")
        samples = check_samples(samples)
        segments, one_second = [], int(self._sample_rate)
        for start in range(0, len(samples), one_second):
            self._buffer.accept(samples[start : start + one_second])
            segments += self._search_whole_blocks(at_end=False)
        return segments

    def flush(self) -> list[Segment]:
        """End the utterance in progress now. The session goes on."""
        self._buffer.flush()
        segments = self._search_whole_blocks(at_end=True)
        while self._search.scored < len(self._buffer):
            self._advance(len(self._buffer))
        self._search.catch_up()
        return segments + self._close_utterance(at_end=True)

    def finish(self) -> list[Segment]:
        segments = [] if self._finished else self.flush()
        self._finished = True
        return segments

    @property
    def _frames_wanted(self) -> int:
        return max(self._search.scored + BLOCK + self._speaker.scorer.source.context, QUIET_FRAMES)

    def _search_whole_blocks(self, *, at_end: bool) -> list[Segment]:
        segments = []
        while self._frames_wanted <= len(self._buffer):
            if not self._search.scored and self._buffer.is_quiet(0):
                self._buffer.drop(BLOCK)  # unscored, so that waiting costs next to nothing
                continue
            ready = len(self._buffer) - self._speaker.scorer.source.context
            self._advance(len(self._buffer) if at_end else ready - ready % BLOCK)
            if self._is_over():
                segments += self._close_utterance(at_end=False)
        return segments

    def _is_over(self) -> bool:
        frames, shortfall = self._search.frames, self._status.shortfall
        if frames and math.isnan(shortfall):
            return True  # No path is left, and only a fresh start brings one back.
        has_words, silence = self._pause()
        if not has_words and frames and self._buffer.is_quiet(frames - BLOCK):
            silence = math.inf  # A false alarm, and waiting is cheaper without the search.
        return is_endpoint(self._rules, has_words, silence, shortfall, frames / self._frame_rate)

    def _pause(self) -> tuple[bool, float]:
        """Whether anything has been said, and the seconds of silence since."""
        has_words, silent_frames = self._status.has_words, self._status.silent_frames
        if (
            self._segment_builder.listens_for_strays
            and (speech := self._score_cache.latest_speech) is not None
        ):
            # The search passes off speech outside its grammar as noise, but it is no pause.
            has_words = True
            silent_frames = min(silent_frames, max(self._search.frames - speech, 0))
        return has_words, silent_frames / self._frame_rate

    def _new_score_cache(self) -> ScoreCache:
        capacity = _KEPT_FRAMES if self._task.grammar else 0
        return ScoreCache(self._verifier.quantiser, self._speaker.scorer, capacity)

    def _advance(self, ready: int) -> None:
        """Search the next block, of those up to frame `ready` that more audio would not change."""
        self._search_block(ready)
        if not self._status.has_words:
            self._speaker_is_settled = False  # any word so far was a passing guess
        elif not self._speaker_is_settled:
            self._settle_speaker()

    def _search_block(self, ready: int) -> None:
        self._search.advance(
            self._score_cache.score_block(self._buffer.features, self._search.scored, ready)
        )
        self._status, self._partial = self._search.status(), None

    def _settle_speaker(self) -> None:
        """An utterance has begun. If the profile changed during the pause, begin it again."""
        speaker, self._speaker_is_settled = self._speaker_scorers(), True
        if speaker is not self._speaker:
            self._speaker, scored = speaker, self._search.scored
            self._search = Search(
                self._task.network, self._verifier.model.acoustic, speaker.scorer.tuning
            )
            self._score_cache = self._new_score_cache()
            while self._search.scored < scored:  # without asking again, or it might never end
                self._search_block(scored)

    def _close_utterance(self, *, at_end: bool) -> list[Segment]:
        """Give the result so far. Frames where a word may have begun go to the next utterance."""
        lattice = self._search.lattice()
        arcs = lattice.best_path()[0] if self._task.grammar else lattice.mbr_path()
        cut, is_cut_short = self._search.frames, False
        if not at_end and self._status.silent_frames:
            cut -= min(BLOCK // 2, self._status.silent_frames - 1)
        elif not at_end and self._task.grammar is None:
            ends = lattice.frame[lattice.target[arcs]]
            settled = int(np.searchsorted(ends, cut - _UNSETTLED_FRAMES, "right"))
            if settled and ends[settled - 1] > cut // 2:
                is_cut_short = bool((lattice.words[arcs[settled:]] >= 0).any())
                arcs, cut = arcs[:settled], int(ends[settled - 1])
        buffer = self._buffer
        utterance = DecodedUtterance(
            buffer.first_frame,
            cut,
            is_cut_short,
            buffer.features,
            self._score_cache,
            *buffer.sound(cut),
        )
        segment = self._segment_builder.segment(lattice, arcs, utterance)
        buffer.drop(cut)
        self._search.restart()
        self._score_cache, self._speaker_is_settled = self._new_score_cache(), False
        self._status, self._partial = self._search.status(), ""
        return (
            []
            if segment is None
            else [segment.model_copy(update={"profile": self._speaker.version})]
        )
