"""What a stretch of speech shows of each phone that was to be said in it.

These are measures of the goodness of pronunciation (Witt and Young, 2000).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from voxfit.acoustic.model import AcousticModel
from voxfit.assessment.follower import Event, Kind
from voxfit.assessment.passage import Passage
from voxfit.hmm.forced_alignment import COST_UNIT, Costs, Trellis
from voxfit.numeric.arrays import Floats, Ints
from voxfit.verification.claim import NONE, build_claim
from voxfit.verification.evidence.realignment import realignment_of
from voxfit.verification.evidence.substitutions import Substitutions
from voxfit.verification.placement import Placement
from voxfit.verification.score_cache import QuantisedScores, ScoreQuantiser

REFERENCE_WEIGHT = 0.13
"""Quantised scores times this are weighted scores again, whatever the model."""

_MARGIN = 15  # frames beyond a run of words that its alignment may take
_LARGEST_GAIN = 60.0


class ScoredFrames(NamedTuple):
    features: Floats  # (T, D)
    costs: Costs
    best: Floats  # (T,): the weighted score from which the costs are counted

    def part(self, start: int, end: int) -> "ScoredFrames":
        return ScoredFrames(self.features[start:end], self.costs[start:end], self.best[start:end])


class PhoneEvidence(NamedTuple):
    """A row for each phone of the words that were attempted, in order of time."""

    event: Ints
    phone: Ints
    start: Ints
    end: Ints
    fit: Floats  # (phones, 3): the mean score of each third of it, below each frame's best
    peak: Floats  # the phone's highest log posterior in any frame
    likelihood: Floats  # the mean of the frames' best scores, which is low for a strange sound
    posteriors: Floats  # (phones, the model's phones): mean log posteriors
    gains: Floats  # (phones, the model's phones + 1): of saying each of those instead, or nothing
    pooled: Floats  # (phones, D): the mean of the features


class Gatherer:
    """Constant, and shared by all readings with a model."""

    def __init__(self, acoustic: AcousticModel) -> None:
        self.quantiser = ScoreQuantiser(acoustic)
        self._substitutions = Substitutions(acoustic, {})  # whether they spell words is no matter

    def gather(
        self, passage: Passage, events: Sequence[Event], frames: ScoredFrames
    ) -> PhoneEvidence | None:
        """Align the phones of the words among `events`. None if there are no words."""
        parts = []
        for run, start, end in _runs(events, len(frames.costs)):
            claim = build_claim([passage.terms[events[at].word] for at in run], self.quantiser)
            trellis = Trellis(claim.as_written(), frames.costs[start:end])
            if np.isfinite(trellis.scores[-1, claim.end]):
                placement = Placement(claim, trellis.path_to(claim.end))
                part = self._measure(placement, frames.part(start, end))
                shifted = part.event + run.start, part.phone, part.start + start, part.end + start
                parts.append((*shifted, *part[4:]))
        return PhoneEvidence(*map(np.concatenate, zip(*parts, strict=True))) if parts else None

    def phones_heard(self, event: Event, costs: Costs) -> Iterator[tuple[int, int, int]]:
        """Each phone that a free loop finds in speech that is no word, with its start and end."""
        acoustic = self.quantiser.acoustic
        if event.end - event.start >= acoustic.hmm_states.shape[1]:
            path = QuantisedScores(self.quantiser, costs[event.start : event.end]).free_path
            bounds = (path.bounds + event.start).tolist()
            for phone, start, end in zip(path.arcs.tolist(), bounds, bounds[1:], strict=False):
                if not acoustic.is_filler[phone]:
                    yield phone, start, end

    def _measure(self, placement: Placement, frames: ScoredFrames) -> PhoneEvidence:
        acoustic, path, costs = self.quantiser.acoustic, placement.path, frames.costs
        scores, size = QuantisedScores(self.quantiser, costs), acoustic.hmm_states.shape[1]
        steps = np.flatnonzero(placement.term != NONE)
        phone, rows = acoustic.hmm_phone[placement.hmm[steps]], np.arange(len(steps))
        parts = np.linspace(path.bounds[:-1], path.bounds[1:], size, endpoint=False, axis=1)
        along = -REFERENCE_WEIGHT * COST_UNIT * costs[np.arange(len(costs)), path.states]
        fit = _means(along, np.append(parts.ravel(), len(along)).astype(int)).reshape(-1, size)
        posteriors = log_softmax(REFERENCE_WEIGHT * scores.phone_maxima.max(axis=2), axis=1)
        changes = self._substitutions.gains(placement, realignment_of(placement, scores))
        gains = REFERENCE_WEIGHT * changes.gain[steps, : len(acoustic.phones) + 1]
        gains[rows, phone] = -np.inf
        return PhoneEvidence(
            placement.term[steps],
            phone,
            path.bounds[steps],
            path.bounds[steps + 1],
            fit[steps],
            np.maximum.reduceat(posteriors, path.bounds[:-1])[steps, phone],
            _means(frames.best, path.bounds)[steps],
            _means(posteriors, path.bounds)[steps],
            gains.clip(-_LARGEST_GAIN, _LARGEST_GAIN),
            _means(frames.features, path.bounds)[steps],
        )


def _means(values: np.ndarray, bounds: np.ndarray) -> Floats:
    return (np.add.reduceat(values, bounds[:-1]).T / np.diff(bounds)).T.astype(np.float32)


def _runs(events: Sequence[Event], frames: int) -> Iterator[tuple[range, int, int]]:
    """Words that follow each other closely, and the frames in which to align them."""
    first = start = 0
    for at, event in enumerate(events):
        following = events[at + 1] if at + 1 < len(events) else None
        if at == first:
            start = max(start, event.start - _MARGIN)
        is_word = event.kind is Kind.WORD
        if not following:
            end = min(frames, event.end + _MARGIN)
        elif is_word and following.kind is Kind.WORD and following.start - event.end < 2 * _MARGIN:
            continue
        else:
            end = min(event.end + _MARGIN, (event.end + following.start) // 2)
        if is_word:
            yield range(first, at + 1), start, end
        first, start = at + 1, end
