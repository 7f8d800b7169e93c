"""The named inputs of the graders, for each phone and for a whole stretch of reading."""

import numpy as np
from scipy.special import logsumexp

from voxfit.assessment.evidence import PhoneEvidence
from voxfit.assessment.follower import Kind
from voxfit.assessment.passage import Passage
from voxfit.assessment.tracker import Stretch
from voxfit.numeric.arrays import Doubles

Columns = dict[str, np.ndarray]

_SHARED = "fit", "posterior", "goodness"  # what a phone's grade borrows from those around it
_GAIN_WEIGHT = 0.4  # frames overlap, so gains overstate the evidence
_CLAUSE_PAUSE, _NOTICED_PAUSE, _LONGEST_PAUSE = 1.0, 0.15, 4.0  # seconds


def word_bounds(evidence: PhoneEvidence) -> np.ndarray:
    """(words + 1,): the first row of each word that was attempted."""
    return np.flatnonzero(np.diff(evidence.event, prepend=-1, append=-1))


def phone_columns(evidence: PhoneEvidence, frame_rate: float) -> Columns:
    rows, bounds = np.arange(len(evidence.phone)), word_bounds(evidence)
    sizes = np.diff(bounds)
    seconds = (evidence.end - evidence.start) / frame_rate
    pauses = (evidence.start[1:] - evidence.end[:-1]) / frame_rate
    rivals = evidence.posteriors.copy()
    rivals[rows, evidence.phone] = -np.inf
    posterior = evidence.posteriors[rows, evidence.phone]
    columns = {
        "fit": evidence.fit.mean(axis=1),
        "first_fit": evidence.fit[:, 0],
        "last_fit": evidence.fit[:, -1],
        "worst_fit": evidence.fit.min(axis=1),
        "posterior": posterior,
        "peak": evidence.peak,
        "margin": posterior - rivals.max(axis=1),
        "substitution": np.arcsinh(evidence.gains[:, :-1].max(axis=1)),
        "deletion": np.arcsinh(evidence.gains[:, -1]),
        "goodness": -np.log1p(np.logaddexp(0, logsumexp(_GAIN_WEIGHT * evidence.gains, axis=1))),
        "duration": np.log(seconds),
        "pause_before": np.append(0.5, pauses).clip(0, 0.5),
        "pause_after": np.append(pauses, 0.5).clip(0, 0.5),
        "from_start": np.minimum(rows - np.repeat(bounds[:-1], sizes), 3),
        "from_end": np.minimum(np.repeat(bounds[1:], sizes) - 1 - rows, 3),
        "word_length": np.log(np.repeat(sizes, sizes)),
    }
    columns["mean_duration"] = np.full(len(rows), columns["duration"].mean())
    for name in _SHARED:
        values = columns[name]
        columns[f"previous_{name}"] = np.append(values.mean(), values[:-1])
        columns[f"next_{name}"] = np.append(values[1:], values.mean())
        columns[f"word_{name}"] = np.repeat(np.add.reduceat(values, bounds[:-1]) / sizes, sizes)
        columns[f"least_{name}"] = np.repeat(np.minimum.reduceat(values, bounds[:-1]), sizes)
        columns[f"mean_{name}"] = np.full(len(rows), values.mean())
    return columns


def sentence_columns(
    stretch: Stretch, passage: Passage, accuracy: Doubles, frame_rate: float
) -> dict[str, float]:
    """Rates and means only, so that a stretch may be of any length. `accuracy` is the phones'."""
    evidence = stretch.evidence
    assert evidence
    phones, bounds = phone_columns(evidence, frame_rate), word_bounds(evidence)
    words = [stretch.events[at].word for at in evidence.event[bounds[:-1]]]
    pauses = (evidence.start[bounds[1:-1]] - evidence.end[bounds[1:-1] - 1]) / frame_rate
    allowed = _CLAUSE_PAUSE * np.array([passage.begins_clause[word] for word in words[1:]])
    pauses = (pauses - allowed).clip(0, _LONGEST_PAUSE)
    speech, gaps = np.exp(phones["duration"]).sum(), max(len(pauses), 3)
    least = np.minimum.reduceat(accuracy, bounds[:-1])
    strays = sum(event.kind is not Kind.WORD for event in stretch.events)
    return {
        "accuracy": accuracy.mean() / 100,
        "root_of_errors": np.sqrt(1 - accuracy.mean() / 100),
        "word_accuracy": least.mean() / 100,
        "worst_words": np.quantile(least, 0.2) / 100,
        **{name: phones[name].mean() for name in (*_SHARED, "duration")},
        "duration_spread": phones["duration"].std(),
        "pace": np.log((speech + pauses.sum()) / len(accuracy)),
        "pause_share": pauses.sum() / (speech + pauses.sum()),
        "pause_rate": (pauses >= _NOTICED_PAUSE).sum() / gaps,
        "pause_length": np.sqrt(pauses).sum() / gaps,
        "repairs": min((strays + len(words) - len(set(words))) / gaps, 1),
    }
