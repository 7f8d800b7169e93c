"""Decoding a stream an utterance at a time: for dictation, phrases and grammars."""

import math
from collections.abc import Callable

import numpy as np

from voxfit.adaptation.online import OnlineAdapter
from voxfit.numeric.arrays import Floats
from voxfit.options import Options
from voxfit.results import Segment
from voxfit.scoring.scorer import BATCH, BLOCK
from voxfit.search.endpoint import is_endpoint, rules_for
from voxfit.search.lattice.lattice import Lattice
from voxfit.search.search import Search
from voxfit.search.speaker_scorer import SpeakerScorer
from voxfit.search.tasks import Task
from voxfit.session.feature_buffer import QUIET_FRAMES, FeatureBuffer
from voxfit.session.final_segments import DecodedUtterance, SegmentBuilder
from voxfit.session.main_talker import LOOK_AHEAD, MainTalker
from voxfit.verification.score_cache import ScoreCache
from voxfit.verification.verifier import Verifier

_UNSETTLED_FRAMES = 30  # a word that ends this close to a forced cut may be part of a longer one
_KEPT_FRAMES = 2000  # whose scores wait for verification, at a byte a state
_MOST_SPARE_BLOCKS = 2  # less what the front end holds back itself


class UtteranceDecoder:
    """Frames are searched, and endpoints sought, in fixed blocks from the utterance's start.

    So how the audio is cut into chunks changes neither the words nor their times.
    """

    _partial: str | None  # None until it is asked for

    def __init__(
        self,
        verifier: Verifier,
        task: Task,
        speaker_scorers: Callable[[], SpeakerScorer],
        options: Options,
        buffer: FeatureBuffer,
        adapter: OnlineAdapter | None = None,
    ) -> None:
        self._adapter = adapter
        self._verifier, self._task, self._buffer = verifier, task, buffer
        self._segment_builder = SegmentBuilder(verifier, task, options)
        self._speaker_scorers, self._speaker = speaker_scorers, speaker_scorers()
        self._search = Search(task.network, verifier.model.acoustic, self._speaker.scorer.tuning)
        self._rules = rules_for(options.endpointing)
        held_back = verifier.model.front_end.chunk_frames // BLOCK
        self._spare_blocks = max(0, _MOST_SPARE_BLOCKS - held_back)
        self._begin_utterance()

    @property
    def seconds_needed(self) -> float:
        frames, buffer = self._frames_wanted, self._buffer
        sound = buffer.time(frames + LOOK_AHEAD) if self._main_talker else 0.0
        return max(buffer.seconds_for(frames), sound)

    @property
    def seconds_to_spare(self) -> float:
        has_words, silence = self._pause()
        rate = self._buffer.frame_rate
        block, duration = BLOCK / rate, self._search.frames / rate
        for spare in range(self._spare_blocks):
            later = (spare + 1) * block
            if is_endpoint(self._rules, has_words, silence + later, 0.0, duration + later):
                return spare * block
        return self._spare_blocks * block

    @property
    def may_end_soon(self) -> bool:
        has_words, silence = self._pause()
        rate = self._buffer.frame_rate
        step = (self._verifier.model.front_end.chunk_frames + BLOCK) / rate
        duration = self._search.frames / rate + step
        return has_words and is_endpoint(self._rules, True, silence + step, 0.0, duration)

    @property
    def partial(self) -> str:
        if self._partial is None:
            self._partial = self._task.text(self._search.words_so_far(self._status))
        return self._partial

    def advance(self) -> list[Segment]:
        return self._search_whole_blocks(at_end=False)

    def flush(self) -> list[Segment]:
        segments = self._search_whole_blocks(at_end=True)
        while self._search.scored < len(self._buffer):
            self._advance(len(self._buffer), len(self._buffer))
        self._search.catch_up()
        return segments + self._close_utterance(at_end=True)

    @property
    def _frames_wanted(self) -> int:
        return max(self._search.scored + BLOCK + self._speaker.scorer.source.context, QUIET_FRAMES)

    def _frames_known(self, *, at_end: bool) -> int:
        """How many frames of the buffer more audio would not change."""
        if at_end or not self._main_talker:
            return len(self._buffer)
        return min(len(self._buffer), len(self._buffer.energies) - LOOK_AHEAD)

    def _search_whole_blocks(self, *, at_end: bool) -> list[Segment]:
        segments = []
        while self._frames_wanted <= (known := self._frames_known(at_end=at_end)):
            if frames := self._frames_to_skip():
                self._begin_utterance(frames)
                continue
            ready = known - self._speaker.scorer.source.context
            self._advance(known if at_end else ready - ready % BLOCK, known)
            if self._is_over():
                segments += self._close_utterance(at_end=False)
        return segments

    def _frames_to_skip(self) -> int:
        if not self._search.scored and self._buffer.is_quiet(0):
            return BLOCK  # unscored, so that waiting costs next to nothing
        return self._main_talker.frames_before(self._frames_wanted) if self._main_talker else 0

    def _is_over(self) -> bool:
        frames, shortfall = self._search.frames, self._status.shortfall
        if frames and math.isnan(shortfall):
            return True  # No path is left, and only a fresh start brings one back.
        has_words, silence = self._pause()
        if not has_words and frames and self._buffer.is_quiet(frames - BLOCK):
            silence = math.inf  # A false alarm, and waiting is cheaper without the search.
        duration = frames / self._buffer.frame_rate
        return is_endpoint(self._rules, has_words, silence, shortfall, duration)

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
        return has_words, silent_frames / self._buffer.frame_rate

    def _begin_utterance(self, frames: int = 0) -> None:
        """Start afresh, so many frames on."""
        self._buffer.drop(frames)
        self._search.restart()
        self._score_cache, self._speaker_is_settled = self._new_score_cache(), False
        self._status = self._search.status()
        self._partial = ""
        # Dictation is also for meetings and calls, where a faint voice is no less wanted.
        acoustic = self._verifier.model.acoustic
        self._main_talker = MainTalker(self._buffer, acoustic) if self._task.grammar else None

    def _new_score_cache(self) -> ScoreCache:
        capacity = _KEPT_FRAMES if self._task.grammar else 0
        return ScoreCache(self._verifier.quantiser, self._speaker.scorer, capacity)

    def _features(self, end: int) -> Floats:
        talker = self._main_talker
        return talker.features(end) if talker and end else self._buffer.features

    def _advance(self, ready: int, known: int) -> None:
        """Search the next block, of the `ready` frames that have their context in the `known`."""
        reach = self._search.scored + BATCH + self._speaker.scorer.source.context
        features = self._features(min(known, reach))
        self._search_block(features, ready)
        if not self._status.has_words:
            self._speaker_is_settled = False  # any word so far was a passing guess
        elif not self._speaker_is_settled:
            self._settle_speaker(features)

    def _search_block(self, features: Floats, ready: int) -> None:
        self._search.advance(self._score_cache.score_block(features, self._search.scored, ready))
        self._status, self._partial = self._search.status(), None

    def _settle_speaker(self, features: Floats) -> None:
        """An utterance has begun. If the profile changed during the pause, begin it again."""
        speaker, self._speaker_is_settled = self._speaker_scorers(), True
        if speaker is not self._speaker:
            self._speaker, scored = speaker, self._search.scored
            acoustic = self._verifier.model.acoustic
            self._search = Search(self._task.network, acoustic, speaker.scorer.tuning)
            self._score_cache = self._new_score_cache()
            while self._search.scored < scored:  # without asking again, or it might never end
                self._search_block(features, scored)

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
        features = self._features(self._search.scored)
        segment = self._segment(lattice, arcs, features, cut, is_cut_short)
        if segment and self._adapter:
            self._adapter.learn(features[:cut], lattice, arcs, segment.accepted)
        if segment and self._main_talker:
            spans = [(s.start, s.end) for s in map(lattice.span, arcs) if s.word]
            segment = self._without_second_voice(self._main_talker, segment, spans, cut)
        self._begin_utterance(cut)
        return [segment.model_copy(update={"profile": self._speaker.version})] if segment else []

    def _without_second_voice(
        self, talker: MainTalker, first: Segment, spans: list[tuple[int, int]], cut: int
    ) -> Segment:
        """Search again if a faint voice, close beside the words, may have joined or sunk them."""
        frames = self._search.frames
        faint = talker.faint_words(spans, frames)
        own = [span for span in spans if span not in faint]
        is_settled = not own or (first.accepted and not faint)
        if is_settled or (features := talker.features_of_words(own, frames)) is None:
            return first
        self._search.restart()
        self._score_cache = self._new_score_cache()
        while self._search.scored < frames:
            self._search_block(features, frames)
        self._search.catch_up()
        lattice = self._search.lattice()
        second = self._segment(lattice, lattice.best_path()[0], features, cut, False)
        return second if second and second.accepted and lattice.complete else first

    def _segment(
        self, lattice: Lattice, arcs: list[int], features: Floats, cut: int, is_cut_short: bool
    ) -> Segment | None:
        first_frame, sound = self._buffer.first_frame, self._buffer.sound(cut)
        utterance = DecodedUtterance(
            first_frame, cut, is_cut_short, features, self._score_cache, *sound
        )
        return self._segment_builder.segment(lattice, arcs, utterance)
