"""From an utterance's lattice to the segment that a caller sees."""

import math
from statistics import fmean

from voxfit.results import Alternative, Segment, Word
from voxfit.search.lattice import Lattice
from voxfit.search.tasks import Task


def make_segment(
    task: Task,
    lattice: Lattice,
    arcs: list[int],
    first_frame: int,
    frame_rate: float,
    alternatives: int,
) -> Segment | None:
    """The words on `arcs` as a segment, or None if there are none."""
    is_word = lattice.words >= 0
    arcs = [arc for arc in arcs if is_word[arc]]
    if not arcs:
        return None
    spans = [lattice.span(arc) for arc in arcs]
    spoken = [span.word or "" for span in spans]
    posteriors = lattice.word_posteriors(arcs)
    words = [
        Word(
            word=text,
            start=round((first_frame + spans[first].start) / frame_rate, 3),
            end=round((first_frame + spans[last - 1].end) / frame_rate, 3),
            confidence=round(math.prod(posteriors[first:last]), 4),
            guessed=not task.guessed.isdisjoint(spoken[first:last]),
        )
        for text, first, last in task.spell(spoken)
    ]
    text = " ".join(word.word for word in words)
    segment = Segment(
        text=text,
        accepted=True,
        confidence=round(fmean(word.confidence for word in words), 4),
        start=words[0].start,
        end=words[-1].end,
        words=words,
        alternatives=_runners_up(task, lattice, text, alternatives) if alternatives else [],
    )
    if task.grammar is not None and not lattice.complete:
        return rejected(segment, "the speech stopped before a phrase was complete", confidence=0.0)
    return segment


def rejected(segment: Segment, reason: str, confidence: float) -> Segment:
    verdict = {"accepted": False, "confidence": confidence, "reason": reason}
    return segment.model_copy(
        update=verdict | {"text": "", "words": [], "hypothesis": segment.text}
    )


def _runners_up(task: Task, lattice: Lattice, best: str, count: int) -> list[Alternative]:
    shares: dict[str, float] = {}
    for spoken, probability in lattice.sentences(count + 2):
        if spoken and (text := task.text(spoken)) != best:
            shares[text] = shares.get(text, 0.0) + probability
    ranked = sorted(shares.items(), key=lambda item: -item[1])[:count]
    return [Alternative(text=text, confidence=round(share, 4)) for text, share in ranked]
