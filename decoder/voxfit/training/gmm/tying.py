"""Ties the states of triphones by decision trees, whose questions are found from the data.

A row of moments holds a count, D sums and D sums of squares.
"""

import heapq
from dataclasses import dataclass, replace
from itertools import combinations, count, product
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel, Position
from voxfit.numeric.arrays import Doubles, Flags, Ints
from voxfit.training.data import UNALIGNED, Batch, Data, sums_by_key
from voxfit.training.gmm.mixtures import VARIANCE_FLOOR

_LEAST_FRAMES = 60


@dataclass
class Moments:
    """One row for each state of each triphone that was seen."""

    codes: Ints
    rows: Doubles

    def add(self, others: list["Moments"]) -> None:
        codes = np.concatenate([each.codes for each in (self, *others)])
        rows = np.concatenate([each.rows for each in (self, *others)])
        self.codes, keys = np.unique(codes, return_inverse=True)
        self.rows = sums_by_key(keys, rows, len(self.codes))


class _Leaf(NamedTuple):
    phone: int
    place: int
    members: np.ndarray  # rows of the moments
    allowed: tuple[Flags, ...]  # the positions, left phones and right phones that lead here


def gather_moments(data: Data) -> Moments:
    # Merging copies every row, so shards wait in a queue until that is worth it.
    def flush(queue: list[Moments]) -> Moments:
        total, *rest = queue
        if rest:
            total.add(rest)
        queue[1:] = []
        return total

    def add(queue: list[Moments], batch: Batch) -> None:
        aligned = batch.codes != UNALIGNED
        frames = batch.features[aligned].astype(np.float64)
        codes, keys = np.unique(batch.codes[aligned], return_inverse=True)
        rows = np.column_stack([np.ones(len(frames)), frames, frames**2])
        queue.append(Moments(codes, sums_by_key(keys, rows, len(codes))))
        if len(queue) > 24:
            flush(queue)

    return flush([flush(queue) for queue in data.fold("Counting triphones", list, add)])


def tie_states(acoustic: AcousticModel, moments: Moments, states: int) -> AcousticModel:
    """A model with the phones and transitions of `acoustic`, and one Gaussian a tied state."""
    phones, size = len(acoustic.phones), acoustic.hmm_states.shape[1]
    position, phone, left, right, place = np.unravel_index(
        moments.codes, (*acoustic.hmm_of.shape, size)
    )
    heard_as = np.where(acoustic.is_filler, acoustic.silence, np.arange(phones))
    overall = moments.rows.sum(axis=0)
    floor = VARIANCE_FLOOR * _gaussians(overall, 1e-6)[1]
    by_phone = sums_by_key(phone * size + place, moments.rows, phones * size)
    about_phones = find_questions(by_phone.reshape(phones, size, -1), floor)
    about_position = np.array([(True, *rest) for rest in product([False, True], repeat=3)][:-1])
    forest = _Forest(
        moments.rows,
        (position, heard_as[left], heard_as[right]),
        (about_position, about_phones, about_phones),
        floor,
    )
    anything = tuple(np.ones(n, bool) for n in (len(Position), phones, phones))
    for p, i in product(range(phones), range(size)):
        root = _Leaf(p, i, np.flatnonzero((phone == p) & (place == i)), anything)
        forest.plant(root, may_split=not acoustic.is_filler[p])
    leaves = forest.grow(states)

    table = np.empty((*acoustic.hmm_of.shape, size), np.int32)
    for state, (p, i, _, (positions, lefts, rights)) in enumerate(leaves):
        table[:, p, :, :, i][np.ix_(positions, lefts[heard_as], rights[heard_as])] = state
    # One frame of the overall average gives a phone that was never aligned something to be.
    totals = np.array([moments.rows[leaf.members].sum(axis=0) for leaf in leaves])
    means, variances = _gaussians(totals + overall / overall[0], floor)
    return replace(
        _with_hmms(acoustic, table),
        means=means[:, None].astype(np.float32),
        variances=variances[:, None].astype(np.float32),
        stream_bounds=np.array([0, means.shape[1]], np.int32),
        codebook_of=np.arange(len(leaves), dtype=np.int32),
        weights=np.ones((len(leaves), 1, 1), np.float32),
    )


def find_questions(moments: Doubles, floor: Doubles) -> Flags:
    """(questions, P) sets of phones that sound alike, from moments (P, states, columns).

    They are the nodes of bottom-up clusterings of the phones' beginnings, middles, ends and wholes.
    """
    questions = list(np.eye(len(moments), dtype=bool))
    # Equal counts, or rare phones would join whatever is nearest first.
    even = moments + 1e-3 * moments.mean(axis=0)
    even = even / even[..., :1]
    for view in [even, *np.split(even, even.shape[1], axis=1)]:
        sets = np.eye(len(moments), dtype=bool)
        while len(view) > 2:
            first, second = np.array(list(combinations(range(len(view)), 2))).T
            alone = _likelihood(view, floor).sum(axis=1)
            joined = _likelihood(view[first] + view[second], floor).sum(axis=1)
            best = np.argmax(joined - alone[first] - alone[second])
            pair = [first[best], second[best]]
            view = np.concatenate([np.delete(view, pair, axis=0), [view[pair].sum(axis=0)]])
            sets = np.concatenate([np.delete(sets, pair, axis=0), [sets[pair].any(axis=0)]])
            questions.append(sets[-1])
    return np.unique(questions, axis=0)


class _Forest:
    """Splits whichever leaf of any tree gains the most likelihood."""

    def __init__(
        self,
        rows: Doubles,
        answers: tuple[np.ndarray, ...],
        questions: tuple[Flags, ...],
        floor: Doubles,
    ) -> None:
        self._rows, self._answers, self._questions, self._floor = rows, answers, questions, floor
        self._heap: list[tuple[float, int, _Leaf, int, int]] = []
        self._tickets = count()

    def plant(self, leaf: _Leaf, may_split: bool = True) -> None:
        best, rows = (0.0, 0, 0), self._rows[leaf.members]
        total = rows.sum(axis=0)
        for key, questions in enumerate(self._questions if may_split else ()):
            yes = questions @ sums_by_key(
                self._answers[key][leaf.members], rows, questions.shape[1]
            )
            gains = _likelihood(yes, self._floor) + _likelihood(total - yes, self._floor)
            gains -= _likelihood(total, self._floor)
            gains[np.minimum(yes[:, 0], total[0] - yes[:, 0]) < _LEAST_FRAMES] = 0
            best = max(best, (gains.max(), key, int(gains.argmax())))
        heapq.heappush(self._heap, (-best[0], next(self._tickets), leaf, *best[1:]))

    def grow(self, leaves: int) -> list[_Leaf]:
        while len(self._heap) < leaves and self._heap[0][0] < 0:
            _, _, leaf, key, question = heapq.heappop(self._heap)
            for side in self._questions[key][question], ~self._questions[key][question]:
                allowed = tuple(a & side if k == key else a for k, a in enumerate(leaf.allowed))
                members = leaf.members[side[self._answers[key][leaf.members]]]
                self.plant(leaf._replace(members=members, allowed=allowed))
        return sorted((entry[2] for entry in self._heap), key=lambda leaf: leaf[:2])


def _gaussians(rows: Doubles, floor: Doubles | float) -> tuple[Doubles, Doubles]:
    means, squares = np.split(rows[..., 1:] / np.maximum(rows[..., :1], 1e-10), 2, axis=-1)
    return means, np.maximum(squares - means**2, floor)


def _likelihood(rows: Doubles, floor: Doubles) -> Doubles:
    """Of the frames under their own Gaussian, but for a constant per frame."""
    return -0.5 * rows[..., 0] * np.log(_gaussians(rows, floor)[1]).sum(axis=-1)


def _with_hmms(acoustic: AcousticModel, table: Ints) -> AcousticModel:
    """Make an HMM of each distinct sequence of states in `table` (4, P, P, P, states)."""
    phones = np.arange(len(acoustic.phones), dtype=np.int32)
    sizes = (int(table.max()) + 1,) * table.shape[-1]
    distinct, inverse = np.unique(
        np.ravel_multi_index(tuple(table.T), sizes).T, return_inverse=True
    )
    hmm_of = (len(phones) + inverse.reshape(table.shape[:-1])).astype(np.int32)
    hmm_of[:, acoustic.is_filler] = phones[acoustic.is_filler, None, None]
    alone = table[Position.SINGLE, :, acoustic.silence, acoustic.silence]
    hmm_states = np.concatenate([alone, np.transpose(np.unravel_index(distinct, sizes))])
    owner = np.empty(sizes[0], np.int32)
    owner[table] = phones[:, None, None, None]
    hmm_phone = owner[hmm_states[:, 0]]
    return replace(
        acoustic,
        hmm_of=hmm_of,
        hmm_states=np.ascontiguousarray(hmm_states, np.int32),
        hmm_phone=hmm_phone,
        hmm_transition=acoustic.hmm_transition[hmm_phone],
    )
