"""Spotting keywords in a stream, which waits for no pause."""

from collections.abc import Callable

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.options import Options
from voxfit.results import Segment, Word
from voxfit.scoring.scorer import BLOCK
from voxfit.search.keywords.network import KeywordNetwork, best_and_spread
from voxfit.search.keywords.search import Hit, KeywordSearch
from voxfit.search.phone_maxima import Scored, with_phone_maxima
from voxfit.search.speaker_scorer import SpeakerScorer
from voxfit.session.feature_buffer import QUIET_FRAMES, FeatureBuffer
from voxfit.session.final_segments import refusal

KEYWORD_THRESHOLD = 0.5

_SPEECH_COST = 0.3  # of silence and noise, in a frame of speech
_LEAST_SPEECH, _PAUSE, _LONGEST_SPEECH = 10, 60, 3000  # frames
_EDGE = 5  # frames beside a keyword, which may be its own
_OUTSIDE = "the speech is not one of the keywords"


class KeywordDecoder:
    """Scores blocks on the stream's own grid, so that chunks change nothing and none waits."""

    partial = ""
    seconds_to_spare = 0.0
    may_end_soon = True

    def __init__(
        self,
        acoustic: AcousticModel,
        network: KeywordNetwork,
        speaker_scorers: Callable[[], SpeakerScorer],
        options: Options,
        buffer: FeatureBuffer,
    ) -> None:
        self._acoustic, self._network, self._buffer = acoustic, network, buffer
        self._speaker_scorers, self._speaker = speaker_scorers, speaker_scorers()
        threshold = KEYWORD_THRESHOLD if options.threshold is None else options.threshold
        self._search = KeywordSearch(network, threshold, buffer.first_frame)
        self._reports_speech = options.other_speech
        self._speech: list[int] = []  # frames of it that no segment has covered
        self._covered = 0

    @property
    def seconds_needed(self) -> float:
        return self._buffer.seconds_for(self._frames_wanted)

    def advance(self) -> list[Segment]:
        segments = []
        while self._frames_wanted <= len(self._buffer):
            segments += self._search_until(self._block_end)
        return segments

    def flush(self) -> list[Segment]:
        segments = []
        while self._searched < len(self._buffer):
            segments += self._search_until(min(self._block_end, len(self._buffer)))
        end = self._search.frame
        segments += self._report(self._search.judge(end)) + self._other_speech(end)
        self._search.skip(0)
        return segments

    @property
    def _searched(self) -> int:
        return self._search.frame - self._buffer.first_frame

    @property
    def _block_end(self) -> int:
        return self._searched + BLOCK - (self._search.frame - self._buffer.flushed_at) % BLOCK

    @property
    def _frames_wanted(self) -> int:
        return self._block_end + self._speaker.scorer.source.context

    def _search_until(self, end: int) -> list[Segment]:
        search, start, segments = self._search, self._searched, []
        if search.is_idle and end >= QUIET_FRAMES and self._buffer.is_quiet(end - QUIET_FRAMES):
            search.skip(end - start)
            self._speaker = self._speaker_scorers()
        else:
            scores = self._speaker.scorer.likelihoods(self._buffer.features, start, end)
            scored = with_phone_maxima(self._acoustic, scores)
            if self._reports_speech:
                self._note_speech(scored)
            segments = self._report(search.advance(self._network.costs(scored)))
        self._buffer.drop(max(0, end - QUIET_FRAMES))
        if (speech := self._speech) and search.is_idle:
            is_over = search.frame - speech[-1] > _PAUSE or len(speech) > _LONGEST_SPEECH
            segments += self._other_speech(search.frame) if is_over else []
        return segments

    def _note_speech(self, scored: Scored) -> None:
        best, spread = best_and_spread(scored.phone_maxima)
        filler = scored.phone_maxima[:, self._acoustic.is_filler].max(axis=(1, 2))
        frames = self._search.frame + np.flatnonzero(best - filler > _SPEECH_COST * spread)
        self._speech += frames[frames >= self._covered].tolist()

    def _report(self, hits: list[Hit]) -> list[Segment]:
        segments = []
        for hit in hits:
            segments += [*self._other_speech(hit.start - _EDGE), self._segment(hit)]
            self._covered = hit.end + _EDGE
            self._speech = [frame for frame in self._speech if frame >= self._covered]
        return segments

    def _other_speech(self, end: int) -> list[Segment]:
        frames = [frame for frame in self._speech if frame < end]
        del self._speech[: len(frames)]
        if len(frames) < _LEAST_SPEECH:
            return []
        stray = refusal(self._time(frames[0]), self._time(frames[-1] + 1), _OUTSIDE)
        return [stray.model_copy(update={"profile": self._speaker.version})]

    def _segment(self, hit: Hit) -> Segment:
        keyword = hit.keyword
        words = [
            Word(
                word=text,
                start=self._time(start),
                end=self._time(end),
                confidence=round(own, 4),
                guessed=guessed,
            )
            for text, guessed, (start, end), own in zip(
                keyword.tokens, keyword.guessed, hit.spans, hit.confidences, strict=True
            )
        ]
        return Segment(
            text=keyword.text,
            accepted=True,
            confidence=round(hit.confidence, 4),
            start=words[0].start,
            end=words[-1].end,
            words=words,
            profile=self._speaker.version,
        )

    def _time(self, frame: int) -> float:
        return round(frame / self._buffer.frame_rate, 3)
