"""Finding keywords in the costs of their states.

A Viterbi pass that may begin at any frame proposes stretches of low cost. Each is then aligned and
judged phone by phone, so that a long vowel cannot make up for a consonant that was not said.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import brief_kernel, f32
from voxfit.search.keywords.network import NO_PHONE, Keyword, KeywordNetwork, States

_LONGEST_HIT = 800  # frames
_ALLOWANCE = 0.4  # a frame that costs less adds to a path's score
_PAUSE_COST = 0.03  # beyond the allowance, so that the words of a keyword cannot drift apart
_HOLD = 6  # frames without a better ending, after which a stretch is judged
_SAME_SPEECH = 15  # frames: of keywords that end closer together, only one was said


class Hit(NamedTuple):
    keyword: Keyword
    confidence: float
    spans: list[tuple[int, int]]  # of its tokens, in frames of the stream
    confidences: list[float]  # of its tokens

    @property
    def start(self) -> int:
        return self.spans[0][0]

    @property
    def end(self) -> int:
        return self.spans[-1][1]


class _Paths(NamedTuple):
    score: Floats  # (states,): of the best path into each
    start: Ints
    best: Floats  # (chains,): of the best path through it that is not yet judged; 0 for none
    best_start: Ints
    best_end: Ints


class KeywordSearch:
    """Give it the costs of consecutive frames, from `frame` of the stream."""

    def __init__(self, network: KeywordNetwork, threshold: float, frame: int = 0) -> None:
        self.frame = frame
        self._network, self._threshold = network, threshold
        states, chains = len(network.states.unit), len(network.chains)
        self._paths = _Paths(
            np.full(states, -np.inf, np.float32),
            np.zeros(states, np.int32),
            np.zeros(chains, np.float32),
            *np.zeros((2, chains), np.int32),
        )
        self._costs: list[Floats] = []  # blocks, as far back as any path reaches
        self._kept = 0
        self._latest: dict[Keyword, int] = {}  # where each was last heard to end

    @property
    def is_idle(self) -> bool:
        """Whether no keyword is waiting to be judged."""
        return not self._paths.best.any()

    def skip(self, frames: int) -> None:
        """Pass over frames in which nobody speaks."""
        self._paths.score[:] = -np.inf
        self._costs, self._kept = [], 0
        self.frame += frames

    def advance(self, costs: Floats) -> list[Hit]:
        _extend_paths(self._network.states, costs, self.frame, self._paths)
        self.frame, self._kept = self.frame + len(costs), self._kept + len(costs)
        self._costs.append(costs)
        hits = self.judge(self.frame - _HOLD)
        while self._kept - len(self._costs[0]) > _LONGEST_HIT + _HOLD:
            self._kept -= len(self._costs.pop(0))
        return hits

    def judge(self, until: int) -> list[Hit]:
        """The keywords among the stretches that ended by frame `until`, and their competitors."""
        paths = self._paths
        waiting = np.flatnonzero(paths.best)
        if not len(waiting) or paths.best_end[waiting].min() > until:
            return []
        found = {chain: self._hit(chain) for chain in waiting.tolist()}
        hits: list[Hit] = []
        for chain, hit in sorted(found.items(), key=lambda item: -item[1].confidence):
            if hit.end > until:
                if hit.confidence >= self._threshold:
                    until = min(until, hit.end - _SAME_SPEECH)  # its weaker competitors wait too
                continue
            paths.best[chain] = 0
            if hit.confidence >= self._threshold and self._is_new(hit):
                self._latest[hit.keyword] = hit.end
                hits.append(hit)
            states = slice(*self._network.states.first[chain : chain + 2])
            if paths.best_start[chain] < self._latest.get(hit.keyword, 0):
                paths.score[states][paths.start[states] < hit.end - _SAME_SPEECH] = -np.inf
        return sorted(hits, key=lambda hit: hit.end)

    def _is_new(self, hit: Hit) -> bool:
        if hit.start < self._latest.get(hit.keyword, 0) - _SAME_SPEECH:
            return False
        return all(abs(hit.end - end) >= _SAME_SPEECH for end in self._latest.values())

    def _hit(self, index: int) -> Hit:
        chain = self._network.chains[index]
        start, end = int(self._paths.best_start[index]), int(self._paths.best_end[index])
        first, blocks = self.frame, []
        for block in reversed(self._costs):
            if first > start:
                first -= len(block)
                blocks.append(block[:, chain.units])
        costs = np.concatenate(blocks[::-1])[start - first : end - first]
        phones = list(_align(costs, chain.phone))
        means = np.array([phone.cost for phone in phones])
        keyword = self._network.keywords[chain.keyword]
        owned = [np.flatnonzero(chain.token == token) for token in range(len(keyword.tokens))]
        whole = self._network.weights.confidence(means, end - start)
        doubts = np.exp(means / _ALLOWANCE)
        return Hit(
            keyword,
            whole,
            [(start + phones[own[0]].start, start + phones[own[-1]].end) for own in owned],
            [whole ** float(doubts[own].sum() / doubts.sum()) for own in owned],
        )


class _Phone(NamedTuple):
    start: int
    end: int
    cost: float  # a frame, on average


def _align(costs: Floats, phone: Ints) -> Iterator[_Phone]:
    """The cheapest way through all of `costs` (T, states), a state at a time."""
    is_pause = phone == NO_PHONE
    costs = np.where(is_pause, costs + _ALLOWANCE + _PAUSE_COST, costs)
    sums = np.concatenate([np.zeros((1, len(phone))), costs.cumsum(axis=0)]).T
    reached = np.append(0.0, np.full(len(costs), np.inf))  # the least cost of so many frames
    entries = []
    for own, may_skip in zip(sums, is_pause, strict=True):
        entries.append(reached - own)
        least = np.minimum.accumulate(entries[-1])
        reached = own + (least if may_skip else np.append(np.inf, least[:-1]))
    bounds = [len(costs)]
    for entry, may_skip in zip(entries[::-1], is_pause[::-1].tolist(), strict=True):
        bounds.insert(0, int(entry[: bounds[0] + may_skip].argmin()))
    totals = [
        own[end] - own[start] for own, (start, end) in zip(sums, pairwise(bounds), strict=True)
    ]
    for number in range(phone.max() + 1):
        states = np.flatnonzero(phone == number)
        start, end = bounds[states[0]], bounds[states[-1] + 1]
        yield _Phone(start, end, sum(totals[state] for state in states) / (end - start))


@brief_kernel
def _extend_paths(states: States, costs: Floats, first_frame: int, paths: _Paths) -> None:
    score, start = paths.score, paths.start
    for t in range(len(costs)):
        now = first_frame + t
        for chain in range(len(paths.best)):
            first, last = states.first[chain], states.first[chain + 1] - 1
            for state in range(last, first - 1, -1):
                own, began = score[state], start[state]
                if now - began >= _LONGEST_HIT:
                    own = f32(-np.inf)
                if state == first:
                    own, began = (own, began) if own > 0 else (f32(0), now)
                else:
                    for before in range(state - 1 - states.is_pause[state - 1], state):
                        if score[before] > own and now - start[before] < _LONGEST_HIT:
                            own, began = score[before], start[before]
                gain = -_PAUSE_COST if states.is_pause[state] else _ALLOWANCE
                score[state], start[state] = own + gain - costs[t, states.unit[state]], began
            if score[last] > paths.best[chain]:
                paths.best[chain], paths.best_start[chain] = score[last], start[last]
                paths.best_end[chain] = now + 1
