"""The inputs of the graders: a row for each phone, and the hesitations of a whole stretch."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from voxfit.assessment.evidence import PhoneEvidence
from voxfit.assessment.follower import Kind
from voxfit.assessment.passage import Passage
from voxfit.assessment.tracker import Stretch
from voxfit.numeric.arrays import Floats

_GAIN_WEIGHT = 0.4  # frames overlap, so gains overstate the evidence
_CLAUSE_PAUSE, _NOTICED_PAUSE, _LONGEST_PAUSE = 1.0, 0.15, 4.0  # seconds


class Hesitations(NamedTuple):
    """Each is zero for a fluent reader, and a rate, so that a stretch may be of any length."""

    pause_share: float
    pause_rate: float
    pause_length: float
    repairs: float


def word_bounds(evidence: PhoneEvidence) -> np.ndarray:
    """(words + 1,): the first row of each word that was attempted."""
    return np.flatnonzero(np.diff(evidence.event, prepend=-1, append=-1))


def goodness(evidence: PhoneEvidence) -> Floats:
    """(phones,): zero if no other sound fits nearly as well, and lower the better one does."""
    return -np.log1p(np.logaddexp(0, logsumexp(_GAIN_WEIGHT * evidence.gains, axis=1)))


def phone_columns(evidence: PhoneEvidence, frame_rate: float) -> Floats:
    """(phones, columns). A change here needs a new version of the stored graders."""
    rows, bounds = np.arange(len(evidence.phone)), word_bounds(evidence)
    sizes = np.diff(bounds)
    rivals = evidence.posteriors.copy()
    rivals[rows, evidence.phone] = -np.inf
    posterior = evidence.posteriors[rows, evidence.phone]
    columns = (
        np.sqrt(-evidence.fit),
        np.sqrt(-posterior),
        np.sqrt(-evidence.peak),
        posterior - rivals.max(axis=1),
        evidence.likelihood,
        np.arcsinh(evidence.gains[:, :-1].max(axis=1)),
        np.arcsinh(evidence.gains[:, -1]),
        goodness(evidence),
        np.log((evidence.end - evidence.start) / frame_rate),
        np.isin(rows, bounds),
        np.isin(rows + 1, bounds),
        np.log(np.repeat(sizes, sizes)),
        np.eye(rivals.shape[1])[evidence.phone],
        np.sqrt(-evidence.posteriors),
        evidence.pooled,
    )
    return np.column_stack(columns).astype(np.float32)


def hesitations(stretch: Stretch, passage: Passage, frame_rate: float) -> Hesitations:
    """A pause where the text has punctuation or a new line is none, unless it is long."""
    evidence = stretch.evidence
    assert evidence
    bounds = word_bounds(evidence)
    words = [stretch.events[at].word for at in evidence.event[bounds[:-1]]]
    pauses = (evidence.start[bounds[1:-1]] - evidence.end[bounds[1:-1] - 1]) / frame_rate
    allowed = _CLAUSE_PAUSE * np.array([passage.begins_clause[word] for word in words[1:]])
    pauses = (pauses - allowed).clip(0, _LONGEST_PAUSE)
    speech, gaps = (evidence.end - evidence.start).sum() / frame_rate, max(len(pauses), 3)
    strays = sum(event.kind is not Kind.WORD for event in stretch.events)
    return Hesitations(
        pause_share=pauses.sum() / (speech + pauses.sum()),
        pause_rate=(pauses >= _NOTICED_PAUSE).sum() / gaps,
        pause_length=np.sqrt(pauses).sum() / gaps,
        repairs=min((strays + len(words) - len(set(words))) / gaps, 1),
    )
