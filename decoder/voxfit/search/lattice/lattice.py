"""A word lattice: the likely paths through an utterance, and what can be read off them."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Doubles, Ints
from voxfit.numeric.kernels import brief_kernel, step
from voxfit.search.network import Network
from voxfit.search.tree import phones_of

_MOST_STEPS_PER_SENTENCE = 2000
_RISK_SCALE = 0.7  # flattens the posteriors, which are too sure
_PER_FRAME = 0.04
_TIE_BREAK = 1e-4


class WordSpan(NamedTuple):
    """A word or filler placed in time, with all that fixes its HMMs."""

    word: str | None  # None for a filler
    start: int
    end: int
    phones: tuple[int, ...]
    left: int
    right: int


@dataclass(frozen=True, eq=False)
class Lattice:
    """Node 0 is the start. Every arc comes after all the arcs into its source."""

    network: Network
    frame: Ints  # (nodes,)
    left: Ints  # (nodes,): the phone before the node; silence stands for any filler
    right: Ints  # (nodes,): the phone after it, where a word ends; else silence
    final: Doubles  # (nodes,): -inf where no path ends
    source: Ints  # (arcs,)
    target: Ints
    leaf: Ints
    acoustic: Doubles  # weighted; relative to other arcs over the same frames
    language: Doubles  # penalties included
    offset: float  # makes the score of a whole path absolute
    complete: bool  # False if no path reached the end of a sentence

    @cached_property
    def words(self) -> Ints:
        """Each arc's index into `network.words`, -1 for a filler."""
        return self.network.word_of[self.network.tree.first_rank[self.leaf]]

    def span(self, arc: int) -> WordSpan:
        source, target, leaf = self.source[arc], self.target[arc], self.leaf[arc]
        return WordSpan(
            self.network.word_at(leaf),
            int(self.frame[source]),
            int(self.frame[target]),
            phones_of(self.network.tree, leaf),
            int(self.left[source]),
            int(self.right[target]),
        )

    def sweep(self, scale: float = 1.0, *, viterbi: bool = False) -> tuple[Doubles, Doubles]:
        """Forward and backward scores of the nodes: of all paths summed, or of the best."""
        forward = np.full(len(self.frame), -np.inf)
        forward[0] = 0.0
        backward = scale * self.final
        weights = scale * (self.acoustic + self.language)
        _sweep(self.source, self.target, weights, forward, backward, viterbi)
        return forward, backward

    def _through(self, scale: float, *, viterbi: bool) -> Doubles:
        """The score of the paths through each arc, relative to that of all paths."""
        forward, backward = self.sweep(scale, viterbi=viterbi)
        weights = scale * (self.acoustic + self.language)
        return forward[self.source] + weights + backward[self.target] - backward[0]

    def posteriors(self, scale: float = 1.0) -> Doubles:
        """The probability of each arc."""
        return np.exp(self._through(scale, viterbi=False))

    def pruned(self, beam: float) -> "Lattice":
        """Only the arcs on a path within `beam` of the best."""
        arcs = (self._through(1.0, viterbi=True) >= -beam).nonzero()[0]
        source, target = self.source[arcs], self.target[arcs]
        nodes = np.zeros(len(self.frame), np.bool_)
        nodes[0] = nodes[source] = nodes[target] = True
        number = nodes.cumsum(dtype=np.int32) - 1
        kept = {name: getattr(self, name)[nodes] for name in ("frame", "left", "right", "final")}
        kept |= {name: getattr(self, name)[arcs] for name in ("leaf", "acoustic", "language")}
        return replace(self, source=number[source], target=number[target], **kept)

    def best_path(self) -> tuple[list[int], float]:
        """The arcs of the best path, and its absolute score."""
        forward, _ = self.sweep(viterbi=True)
        arriving = forward[self.source] + (self.acoustic + self.language)
        winners = np.flatnonzero(arriving == forward[self.target])
        arc_into = np.zeros(len(forward), np.int64)
        arc_into[self.target[winners]] = winners
        node = int(np.argmax(forward + self.final))
        score = float(forward[node] + self.final[node]) + self.offset
        arcs = []
        while node:
            arcs.append(int(arc_into[node]))
            node = self.source[arcs[-1]]
        return arcs[::-1], score

    def mbr_path(self) -> list[int]:
        """The arcs of the path that is expected to have the fewest wrong words.

        An arc's risk is the share of its frames at which other paths have another word (Wessel,
        Schlüter and Ney's time frame error), weighed partly by the frame and partly by the word.
        """
        start, end = self.frame[self.source], self.frame[self.target]
        agreement, by_frame = np.empty(len(start)), np.zeros(self.frame.max() + 1)
        order = np.argsort(self.words, kind="stable")
        _agree(order, self.words, start, end, self.posteriors(_RISK_SCALE), by_frame, agreement)
        risk = (end - start - agreement) / (1 + _PER_FRAME * (end - start - 1))
        by_risk = replace(
            self,
            acoustic=_TIE_BREAK * (self.acoustic + self.language),
            language=-risk,
            final=_TIE_BREAK * self.final,
        )
        return by_risk.best_path()[0]

    def word_posteriors(self, arcs: list[int], scale: float = 1.0) -> list[float]:
        """For each arc, the probability that its word is being said at the arc's middle."""
        posteriors, words = self.posteriors(scale), self.words
        start, end = self.frame[self.source], self.frame[self.target]
        middles = (start[arcs] + end[arcs]) // 2
        return [
            min(1.0, float(posteriors[(words == word) & (start <= at) & (at < end)].sum()))
            for word, at in zip(words[arcs], middles, strict=True)
        ]

    def sentences(self, count: int, scale: float = 1.0) -> list[tuple[list[str], float]]:
        """Up to `count` distinct word sequences, best path first, each with its probability."""
        _, remaining = self.sweep(viterbi=True)
        leaving: list[list[tuple[int, int, float]]] = [[] for _ in self.frame]
        columns = (self.source, self.target, self.words, self.acoustic + self.language)
        for source, target, word, weight in zip(*(c.tolist() for c in columns), strict=True):
            leaving[source].append((target, word, weight))

        found: list[tuple[int, ...]] = []
        seen = set()
        queue: list[tuple[float, float, int, tuple[int, ...]]] = [(-remaining[0], 0.0, 0, ())]
        for _ in range(count * _MOST_STEPS_PER_SENTENCE):
            if not queue or len(found) == count:
                break
            _, score, node, said = heapq.heappop(queue)
            if (node, said) in seen:
                continue
            seen.add((node, said))
            if self.final[node] > -np.inf and said not in found:
                found.append(said)
            for target, word, weight in leaving[node]:
                longer = said if word < 0 else (*said, word)
                total = score + weight
                heapq.heappush(queue, (-total - remaining[target], total, target, longer))
        names = self.network.words
        return [([names[w] for w in said], self.probability(said, scale)) for said in found]

    def probability(self, sentence: Sequence[int], scale: float = 1.0) -> float:
        """The share of all paths that spell `sentence`, numbered as `words`, with any timing."""
        forward = np.full((len(self.frame), len(sentence) + 1), -np.inf)
        forward[0, 0] = 0.0
        weights = scale * (self.acoustic + self.language)
        _spell(self.source, self.target, self.words, weights, np.array(sentence, np.int32), forward)
        total = np.logaddexp.reduce(forward[:, -1] + scale * self.final)
        return min(1.0, float(np.exp(total - self.sweep(scale)[1][0])))


@step
def _combine(a: float, b: float, viterbi: bool) -> float:
    return max(a, b) if viterbi else np.logaddexp(a, b)


@brief_kernel
def _sweep(
    source: Ints, target: Ints, weights: Doubles, forward: Doubles, backward: Doubles, viterbi: bool
) -> None:
    for arc in range(len(weights)):
        score = forward[source[arc]] + weights[arc]
        forward[target[arc]] = _combine(forward[target[arc]], score, viterbi)
    for arc in range(len(weights) - 1, -1, -1):
        score = backward[target[arc]] + weights[arc]
        backward[source[arc]] = _combine(backward[source[arc]], score, viterbi)


@brief_kernel
def _agree(
    order: np.ndarray,
    words: Ints,
    start: Ints,
    end: Ints,
    posteriors: Doubles,
    by_frame: Doubles,
    agreement: Doubles,
) -> None:
    """Sum over each arc's frames the posterior of its word. `order` groups the arcs by word."""
    first = 0
    for last in range(1, len(order) + 1):
        if last < len(order) and words[order[last]] == words[order[first]]:
            continue
        for arc in order[first:last]:
            for t in range(start[arc], end[arc]):
                by_frame[t] += posteriors[arc]
        for arc in order[first:last]:
            agreement[arc] = 0.0
            for t in range(start[arc], end[arc]):
                agreement[arc] += by_frame[t]
        for arc in order[first:last]:
            by_frame[start[arc] : end[arc]] = 0.0
        first = last


@brief_kernel
def _spell(
    source: Ints, target: Ints, words: Ints, weights: Doubles, sentence: Ints, forward: Doubles
) -> None:
    """Fill `forward[node, n]`: the paths to the node that spell the sentence's first n words."""
    for arc in range(len(weights)):
        advance = int(words[arc] >= 0)
        for said in range(len(sentence) + 1 - advance):
            score = forward[source[arc], said] + weights[arc]
            if score > -np.inf and (not advance or words[arc] == sentence[said]):
                into = (target[arc], said + advance)
                forward[into] = np.logaddexp(forward[into], score)
