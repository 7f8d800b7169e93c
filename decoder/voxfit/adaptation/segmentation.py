"""Cutting a recording into segments of a few seconds, each with the words spoken in it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from voxfit.adaptation.context import AdaptationContext
from voxfit.numeric.arrays import Floats
from voxfit.scoring.scorer import Scorer
from voxfit.search.decode import decode, widenings
from voxfit.search.lattice.lattice import WordSpan

_SHORTEST, _LONGEST = 200, 1200  # frames; past the longest, any word's end will do for a cut
_LONGEST_SENTENCE = 3000  # frames; a grammar's sentence is kept whole
_LEAST_PAUSE, _MOST_SILENCE = 12, 50  # frames: to cut in, and to keep at either end
_CONFIDENT = 0.8  # a word's posterior in the lattice
_POSTERIOR_SCALE = 0.8


class SpeechSegment(NamedTuple):
    start: int
    end: int
    words: tuple[str, ...]


def transcribed_segments(
    context: AdaptationContext, features: Floats, text: str
) -> list[SpeechSegment]:
    """Cut at pauses, reading `text` in whichever way fits best. No segments if none does."""
    acoustic, network = context.model.acoustic, context.network_of([text])
    scorer = context.scorers.get("raw", "grammar")
    # The narrowest beam may finish an accented text on a poor path, and so misplace the cuts.
    for tuning in widenings(replace(scorer.tuning, lattice_beam=1.0))[1:]:
        lattice = decode(network, acoustic, replace(scorer, tuning=tuning), features)
        if lattice.complete:
            spans = [lattice.span(arc) for arc in lattice.best_path()[0]]
            if context.task.grammar and len(features) <= _LONGEST_SENTENCE:
                return list(_segment(spans, 0, len(features)))
            return list(_cut(spans))
    return []


def confident_segments(
    context: AdaptationContext, scorer: Scorer, features: Floats
) -> list[SpeechSegment]:
    """The runs of words that the task's recogniser is sure of."""
    segments: list[SpeechSegment] = []
    for first in range(0, len(features), _LONGEST_SENTENCE):
        window = features[first : first + _LONGEST_SENTENCE]
        lattice = decode(context.task.network, context.model.acoustic, scorer, window)
        if not lattice.complete:
            continue
        arcs = lattice.best_path()[0]
        spans = [lattice.span(arc) for arc in arcs]
        posteriors = dict(zip(spans, lattice.word_posteriors(arcs, _POSTERIOR_SCALE), strict=True))
        doubtful = {span for span in spans if span.word and posteriors[span] < _CONFIDENT}
        for is_doubtful, run in groupby(spans, doubtful.__contains__):
            for start, end, words in () if is_doubtful else _cut(list(run)):
                segments.append(SpeechSegment(first + start, first + end, words))
    return segments


def _cut(spans: Sequence[WordSpan]) -> Iterator[SpeechSegment]:
    start, last = spans[0].start, spans[-1].end
    for span in spans:
        is_pause = span.word is None and span.end - span.start >= _LEAST_PAUSE
        at = (span.start + span.end) // 2 if is_pause else span.end
        if at - start >= (_SHORTEST if is_pause else _LONGEST) and last - at >= _SHORTEST // 2:
            yield from _segment(spans, start, at)
            start = at
    yield from _segment(spans, start, last)


def _segment(spans: Sequence[WordSpan], start: int, end: int) -> Iterator[SpeechSegment]:
    """The frames from `start` to `end`, less any long silence, if they hold a word."""
    if inside := [span for span in spans if span.word and start <= span.start < end]:
        yield SpeechSegment(
            max(start, inside[0].start - _MOST_SILENCE),
            min(end, inside[-1].end + _MOST_SILENCE),
            tuple(span.word or "" for span in inside),
        )
