"""Placing a claim in time, and finding where the speech departs from it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from voxfit.hmm.forced_alignment import Graph, Path, Trellis
from voxfit.numeric.arrays import Flags, Floats, Ints
from voxfit.verification.claim import NONE, Claim, Reading, Term
from voxfit.verification.score_cache import LARGEST_COST, QuantisedScores

INSERTED_FRAME_LOGP = -5.0  # below the free loop; right words lose less, and wrong ones more
_LONGEST_PHONE = 20  # frames, on average over a word
_UNSETTLED_FRAMES = 300  # at the end of a window, where the path may yet change
_LONG_PAUSE = 12
_MOST_MISREAD = 3  # terms in a row, in a passage that recognition did not find either


@dataclass(frozen=True, eq=False)
class Placement:
    """A path through a claim. A step is a phone, a pause or a stretch of inserted speech."""

    claim: Claim
    path: Path

    @cached_property
    def hmm(self) -> Ints:
        """(steps,), as are `term` and `word`."""
        return self.claim.hmm[self.path.arcs]

    @cached_property
    def term(self) -> Ints:
        return self.claim.term[self.path.arcs]

    @cached_property
    def word(self) -> Ints:
        return self.claim.word[self.path.arcs]

    @cached_property
    def gap(self) -> Ints:
        """(steps,): the first gap after the latest term."""
        return np.maximum.accumulate(self.term) + 1

    @cached_property
    def is_between(self) -> Flags:
        """(steps,): outside every term. A pause in a token such as 1984 is not."""
        later = np.where(self.term == NONE, len(self.claim.terms), self.term)
        return (self.term == NONE) & (np.minimum.accumulate(later[::-1])[::-1] >= self.gap)

    @cached_property
    def is_said(self) -> Flags:
        """(terms,)."""
        return np.bincount(self.term + 1, minlength=len(self.claim.terms) + 1)[1:] > 0

    @cached_property
    def spans(self) -> Ints:
        """(terms, 2): frames. An omitted term lasts no time, just before the next that is said."""
        spans = np.full((len(self.claim.terms), 2), [self.path.bounds[-1], 0], np.int32)
        steps = np.flatnonzero(self.term != NONE)
        np.minimum.at(spans[:, 0], self.term[steps], self.path.bounds[steps])
        np.maximum.at(spans[:, 1], self.term[steps], self.path.bounds[steps + 1])
        spans[:, 0] = np.minimum.accumulate(spans[::-1, 0])[::-1]
        spans[:, 1] = spans.max(axis=1)
        return spans

    def spoken_terms(self) -> list[Term]:
        """A term for each word of the readings that were said."""
        ways: list[list[Reading]] = [[] for _ in self.claim.terms]
        for word, term in dict(zip(self.word.tolist(), self.term.tolist(), strict=True)).items():
            if word != NONE:
                ways[term].append((self.claim.words[word][1],))
        return [
            term._replace(readings=(reading,), continues=index > 0)
            for term, words in zip(self.claim.terms, ways, strict=True)
            for index, reading in enumerate(words or term.readings[:1])
        ]


@dataclass(frozen=True, eq=False)
class Fit:
    placement: Placement
    omission_gain: Floats  # (terms,): the best path without each, less the best with it
    insertion_gain: Floats  # (gaps,): the best path with speech there, less the best of all


def _trellis(graph: Graph, quantised: QuantisedScores) -> Trellis:
    return Trellis(graph, quantised.costs, quantised.free + np.float32(INSERTED_FRAME_LOGP))


def fit_claim(claim: Claim, evidence: QuantisedScores, timing: QuantisedScores) -> Fit:
    """Departures are found on one view, and times on the other, which may be the same."""
    trellis = _trellis(claim.graph, evidence)
    placement = Placement(claim, trellis.path_to(claim.end))
    through = np.maximum(trellis.best_through(claim.end), -1e6)
    with_term = np.array([through[junctions].max() for junctions in claim.saying], np.float32)
    omission_gain = through[claim.omitting] - with_term
    insertion_gain = through[claim.inserting] - through[claim.end]
    del trellis

    if timing is not evidence or not placement.is_said.all():
        trellis = _trellis(claim.allowing(*_departures(placement, evidence)), timing)
        if np.isfinite(trellis.scores[-1, claim.end]):
            placement = Placement(claim, trellis.path_to(claim.end))
    return Fit(placement, omission_gain, insertion_gain)


def likelihood_ratio(claim: Claim, quantised: QuantisedScores) -> float:
    """The score of the claim as written less that of the free loop, over all frames."""
    score = float(_trellis(claim.as_written(), quantised).scores[-1, claim.end])
    return max(score - quantised.free_score, -LARGEST_COST * len(quantised))


def _departures(placement: Placement, quantised: QuantisedScores) -> tuple[Flags, Flags]:
    """The omissions and insertions to keep. Where both meet, the words were said wrongly."""
    acoustic, terms = quantised.quantiser.acoustic, placement.claim.terms
    omissions = ~placement.is_said
    insertions = np.zeros(len(terms) + 1, bool)
    insertions[placement.gap[placement.hmm == NONE]] = True
    sounds = placement.is_between & (placement.hmm != acoustic.silence)
    room = np.bincount(placement.gap, np.diff(placement.path.bounds) * sounds, len(insertions))
    said = np.flatnonzero(placement.is_said).tolist()
    for before, after in pairwise([-1, *said, len(terms)]):
        skipped = terms[before + 1 : after]
        if sum(term.unheard for term in skipped) > _MOST_MISREAD:
            continue
        phones = sum(term.fewest_phones for term in skipped)
        if phones and room[before + 1] >= phones * acoustic.hmm_states.shape[1] / 2:
            omissions[before + 1 : after] = False
            insertions[before + 1 : after + 1] = room[before + 1] > (phones + 2) * _LONGEST_PHONE
    return omissions, insertions


def settled_part(claim: Claim, quantised: QuantisedScores) -> tuple[int, int]:
    """Of a window that more audio follows: how many terms and frames to take, up to a pause."""
    trellis = _trellis(claim.graph, quantised)
    placement = Placement(claim, trellis.path_to(int(np.argmax(trellis.scores[-1]))))
    starts, ends = placement.path.bounds[:-1], placement.path.bounds[1:]
    earliest, latest = len(quantised) // 3, len(quantised) - _UNSETTLED_FRAMES
    first, last = np.maximum(starts, earliest), np.minimum(ends, latest)
    pauses = np.flatnonzero(placement.is_between & (last > first))
    if len(pauses):
        best = pauses[np.lexsort((pauses, np.minimum(last - first, _LONG_PAUSE)[pauses]))[-1]]
        frame = max(last[best] - _LONG_PAUSE, (first + last)[best] // 2)
        return int(placement.gap[best]), int(frame)
    term_ends = np.where(placement.is_said, placement.spans[:, 1], 0)
    term = int(np.argmin(np.abs(term_ends - latest)))
    return term + 1, max(int(term_ends[term]), earliest)
