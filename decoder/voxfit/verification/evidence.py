"""What speaks for and against each word of a claim, and each gap between its words.

A frame's *deficit* is how far the claim's path scores below the free phone loop. Every row also
holds the averages of the rest of the utterance, so that an accent can be told from an error.
Nothing here looks at how likely the claim is as a sentence: only the sound decides.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from voxfit.arrays import Doubles
from voxfit.verification.claim import NONE
from voxfit.verification.placement import Fit, Placement
from voxfit.verification.rivals import Rivalry
from voxfit.verification.sheet import Sheet
from voxfit.verification.trellis import ANYTHING

Columns = dict[str, np.ndarray]

_WORD_WEIGHT = 0.2  # of acoustic gains against the unigrams of rival words
_TYPICAL_DEFICIT = 3.0
_LOW = -60.0


class Evidence(NamedTuple):
    """Named columns, with a row for each term and for each gap."""

    words: Columns
    gaps: Columns


class _Groups:
    """Reductions over the items that belong to each of `count` groups. NONE belongs to none."""

    def __init__(self, owner: np.ndarray, count: int) -> None:
        self._owner, self._count = owner + 1, count + 1
        self.size = np.bincount(self._owner, minlength=self._count)[1:]

    def sum(self, values: np.ndarray) -> Doubles:
        return np.bincount(self._owner, values, self._count)[1:].astype(np.float64)

    def mean(self, values: np.ndarray) -> Doubles:
        return self.sum(values) / np.maximum(self.size, 1)

    def max(self, values: np.ndarray, floor: float = 0.0) -> Doubles:
        largest = np.full(self._count, floor)
        np.maximum.at(largest, self._owner, values.astype(np.float64))
        return largest[1:]


class _Frames:
    """Measures (T,) along a placement."""

    def __init__(self, placement: Placement, sheet: Sheet) -> None:
        acoustic, path = sheet.grader.acoustic, placement.path
        self.durations = np.diff(path.bounds)
        self.step = np.repeat(np.arange(len(path.arcs)), self.durations)
        self.is_inserted = path.states == ANYTHING
        by_phone = reduce(np.maximum, sheet.ceilings.T).T  # much faster than max(axis=2)
        self.silence = by_phone[:, acoustic.silence]
        self.speechiness = sheet.grader.speechiness(sheet.ceilings)
        self.score = np.where(self.is_inserted, self.silence, sheet.along(path.states))
        self.deficit = sheet.free - self.score
        own_phone = by_phone[np.arange(len(sheet)), acoustic.state_phone[path.states]]
        self.phone_deficit = sheet.free - own_phone
        self.rank = np.log1p((by_phone > self.score[:, None]).sum(axis=1))


def gather_evidence(fit: Fit, sheet: Sheet, rivalry: Rivalry) -> Evidence:
    frames = _Frames(fit.placement, sheet)
    words = _word_columns(fit, sheet, frames) | _rival_columns(fit.placement, sheet, rivalry)
    gaps = _gap_columns(fit, frames)
    said, count = fit.placement.is_said, len(fit.placement.is_said)

    def padded(name: str) -> Doubles:
        least = [words[name].min(initial=0)]
        return np.concatenate((least, words[name], least))

    def beside_gaps(name: str) -> Doubles:
        values = padded(name)
        return np.maximum(values[:-1], values[1:])

    for name in ("deficit", "worst_150_ms", "slowness", "longest_phone", "omission_gain"):
        gaps[f"word_{name}"] = beside_gaps(name)
    for name in ("deficit", "omission_gain"):
        values = padded(name)
        words[f"next_{name}"] = np.maximum(values[:-2], values[2:])
    for name in ("insertion_gain", "excess"):
        words[f"gap_{name}"] = np.maximum(gaps[name][:-1], gaps[name][1:])

    weight = said * np.minimum(np.expm1(words["frames"]), 40) / 40
    for name in ("deficit", "rival_mean", "loudness"):
        total, share = (weight * words[name]).sum(), weight.sum()
        words[f"usual_{name}"] = (total - weight * words[name]) / (share - weight + 0.1)
        gaps[f"usual_{name}"] = np.full(count + 1, total / (share + 0.1))
    for columns in (words, gaps):
        rows = len(columns["frames"])
        columns["terms"] = np.full(rows, np.log(min(max(count, 1), 30)))
        columns["alone"] = np.full(rows, float(count == 1))
    return Evidence(words, gaps)


def _squash(values: np.ndarray, unit: float) -> Doubles:
    """Linear within about `unit` of zero, and logarithmic beyond."""
    return np.arcsinh(np.minimum(np.maximum(values / unit, -40), 40))


def _word_columns(fit: Fit, sheet: Sheet, frames: _Frames) -> Columns:
    placement, acoustic = fit.placement, sheet.grader.acoustic
    count, deficit = len(placement.claim.terms), frames.deficit
    by_frame, by_phone = _Groups(placement.term[frames.step], count), _Groups(placement.term, count)
    phone_total = _Groups(frames.step, len(placement.term)).sum(deficit)
    phone_mean = phone_total / frames.durations

    moves = sheet.grader.moves[acoustic.hmm_transition[placement.hmm]]
    expected = np.exp(-moves[:, :, 1]).sum(axis=1)
    in_word = placement.term != NONE
    pace = (frames.durations[in_word].sum() + 50) / (expected[in_word].sum() + 50)
    stretch = np.log(frames.durations / (pace * expected))
    spoken_deficit = deficit * in_word[frames.step]
    return {
        "omitted": ~placement.is_said,
        "omission_gain": _squash(fit.omission_gain, 30),
        "frames": np.log1p(by_frame.size),
        "phones": np.log([term.fewest_phones for term in placement.claim.terms]),
        "deficit": _squash(by_frame.mean(deficit), 4),
        "total_deficit": _squash(by_frame.sum(deficit - _TYPICAL_DEFICIT), 40),
        "context_free_deficit": _squash(by_frame.mean(frames.phone_deficit), 3),
        "below_best": _squash(by_frame.mean(-frames.score), 4),
        "rank": by_frame.mean(frames.rank),
        "bad_share": by_frame.mean(deficit > 3 * _TYPICAL_DEFICIT),
        "good_share": by_frame.mean(deficit < _TYPICAL_DEFICIT / 2),
        "worst_50_ms": _squash(by_frame.max(uniform_filter1d(spoken_deficit, 5)), 6),
        "worst_150_ms": _squash(by_frame.max(uniform_filter1d(spoken_deficit, 15)), 4),
        "phone_deficit": _squash(by_phone.mean(phone_mean), 4),
        "worst_phone": _squash(by_phone.max(phone_mean), 6),
        "worst_phone_total": _squash(by_phone.max(phone_total), 40),
        "slowness": by_phone.mean(stretch),
        "unevenness": by_phone.mean(np.abs(stretch)),
        "longest_phone": by_phone.max(stretch, -1.5),
        "squeezed_share": by_phone.mean(frames.durations == moves.shape[1]),
        "speechiness": _squash(by_frame.mean(frames.speechiness), 4),
        "loudness": _squash(by_frame.mean(-frames.silence), 8),
        "cut_off": (placement.spans[:, 0] == 0) | (placement.spans[:, 1] == len(sheet)),
    }


def _rival_columns(placement: Placement, sheet: Sheet, rivalry: Rivalry) -> Columns:
    acoustic, (gain, word_logp) = sheet.grader.acoustic, rivalry
    by_phone, phones = _Groups(placement.term, len(placement.claim.terms)), len(acoustic.phones)
    others = gain[:, :phones].copy()
    others[np.arange(len(gain)), acoustic.hmm_phone[placement.hmm]] = -np.inf
    best = others.max(axis=1, initial=_LOW)
    as_word = np.where(np.isfinite(word_logp), gain, _LOW).max(axis=1)
    columns = {
        "rival": _squash(by_phone.max(best, _LOW), 15),
        "rival_mean": _squash(by_phone.mean(best), 10),
        "rival_share": by_phone.mean(best > 0),
        "rival_count": by_phone.mean(np.log1p((others > 0).sum(axis=1))),
        "most_rivals": by_phone.max(np.log1p((others > 0).sum(axis=1))),
        "dropped_phone": _squash(by_phone.max(gain[:, phones], _LOW), 15),
        "rival_word": _squash(by_phone.max(as_word, _LOW), 15),
    }
    for name, weight in (("likely_rival", _WORD_WEIGHT), ("common_rival", _WORD_WEIGHT / 2)):
        odds = (weight * gain + word_logp).max(axis=1)
        columns[name] = _squash(by_phone.max(odds, -25.0) + 9, 4)
    return columns


def _gap_columns(fit: Fit, frames: _Frames) -> Columns:
    placement, count = fit.placement, len(fit.insertion_gain)
    owner = np.where(placement.is_between, placement.gap, NONE)[frames.step]
    by_frame, between = _Groups(owner, count), owner != NONE
    deficit, speechiness = frames.deficit * between, frames.speechiness * between
    joints = np.append(0, placement.spans[:, 1]), np.append(placement.spans[:, 0], len(owner))
    around = np.append(uniform_filter1d(frames.deficit, 21), 0)
    return {
        "insertion_gain": _squash(fit.insertion_gain, 15),
        "frames": np.log1p(by_frame.size),
        "inserted_frames": np.log1p(by_frame.sum(frames.is_inserted)),
        "excess": _squash(by_frame.sum(np.maximum(deficit - _TYPICAL_DEFICIT, 0)), 20),
        "speech": _squash(by_frame.sum(np.maximum(speechiness - _TYPICAL_DEFICIT, 0)), 20),
        "worst_150_ms": _squash(by_frame.max(uniform_filter1d(deficit, 15)), 4),
        "speech_100_ms": _squash(by_frame.max(uniform_filter1d(speechiness, 10)), 4),
        "loudness": _squash(by_frame.max(uniform_filter1d(-frames.silence * between, 7)), 8),
        "joint": _squash(np.maximum(around[joints[0]], around[joints[1]]), 4),
        "outermost": np.arange(count) % max(count - 1, 1) == 0,
    }
