"""The one form in which the search takes a task: a weighted automaton over words."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from voxfit import storage
from voxfit.language.checks import Checker, loading
from voxfit.numeric.arrays import Floats, Ints

_KIND, _VERSION = "word graph", 1
_ARRAYS = (
    "first_arc",
    "arc_word",
    "arc_target",
    "arc_logp",
    "backoff_state",
    "backoff_logp",
    "final_logp",
)


@dataclass(frozen=True, eq=False, repr=False)
class WordGraph:
    """An epsilon-free automaton of Q states and A arcs, with failure (back-off) arcs.

    State q owns arcs `first_arc[q]:first_arc[q + 1]`, sorted by word. Its back-off is taken only
    for a word that has none of them. A word may have several arcs in a state without a back-off.
    """

    words: Sequence[str]
    start: int
    first_arc: Ints  # (Q + 1,)
    arc_word: Ints  # (A,)
    arc_target: Ints  # (A,)
    arc_logp: Floats  # (A,)
    backoff_state: Ints  # (Q,), -1 for none
    backoff_logp: Floats  # (Q,)
    final_logp: Floats  # (Q,), back-off included; -inf where a sentence may not end

    @classmethod
    def from_arcs(
        cls,
        arcs: Iterable[tuple[int, str, int, float]],
        finals: Mapping[int, float],
        start: int = 0,
    ) -> "WordGraph":
        """Build a graph without back-off from (source, word, target, logp). States keep their
        numbers; of arcs that differ only in weight, the best is kept."""
        possible = [arc for arc in arcs if arc[3] != -math.inf]
        words = tuple(sorted({arc[1] for arc in possible}))
        word_ids = {word: index for index, word in enumerate(words)}
        sources = np.array([arc[0] for arc in possible], np.int32)
        labels = np.array([word_ids[arc[1]] for arc in possible], np.int32)
        targets = np.array([arc[2] for arc in possible], np.int32)
        logps = np.array([arc[3] for arc in possible], np.float32)
        ordered = np.lexsort((-logps, targets, labels, sources))
        kept = ordered[np.diff(np.stack([sources, labels, targets])[:, ordered], prepend=-1).any(0)]
        states = np.concatenate([[start, *finals], sources, targets])
        Checker(_KIND).require(states.min() >= 0, "a state number is negative")
        count = int(states.max()) + 1
        final_logp = np.full(count, -np.inf, np.float32)
        final_logp[list(finals)] = list(finals.values())
        graph = cls(
            words=words,
            start=int(start),
            first_arc=np.searchsorted(sources[kept], np.arange(count + 1)).astype(np.int32),
            arc_word=labels[kept],
            arc_target=targets[kept],
            arc_logp=logps[kept],
            backoff_state=np.full(count, -1, np.int32),
            backoff_logp=np.zeros(count, np.float32),
            final_logp=final_logp,
        )
        graph.validate()
        return graph

    def __repr__(self) -> str:
        sizes = len(self.words), len(self.final_logp), len(self.arc_word)
        return "WordGraph({} words, {} states, {} arcs)".format(*sizes)

    def score(self, words: Iterable[str]) -> float:
        """Log probability of the best path that says `words` and ends; -inf if there is none."""
        reached = {self.start: 0.0}
        for word in words:
            if word not in self._word_ids:
                return -math.inf
            previous, reached = reached, {}
            for state, so_far in previous.items():
                for target, logp in self._follow(state, self._word_ids[word]):
                    reached[target] = max(so_far + logp, reached.get(target, -math.inf))
        endings = (so_far + float(self.final_logp[state]) for state, so_far in reached.items())
        return max(endings, default=-math.inf)

    def targets(self, states: Iterable[int], word: str) -> set[int]:
        """Where saying `word` leads from any of `states`."""
        if (label := self._word_ids.get(word)) is None:
            return set()
        return {target for state in states for target, _ in self._follow(state, label)}

    @cached_property
    def _word_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    def _follow(self, state: int, word: int) -> Iterator[tuple[int, float]]:
        """The (target, logp) of each way to say `word` in `state`."""
        penalty = 0.0
        while state >= 0:
            first, end = self.first_arc[state : state + 2]
            bounds = np.array([word, word + 1], np.int32)
            arcs = range(*(first + self.arc_word[first:end].searchsorted(bounds)))
            for arc in arcs:
                yield int(self.arc_target[arc]), penalty + float(self.arc_logp[arc])
            if arcs:
                return
            penalty += float(self.backoff_logp[state])
            state = int(self.backoff_state[state])

    def validate(self) -> None:
        """Raise `ModelError` unless a kernel can walk this graph without checking bounds."""
        check = Checker(_KIND)
        check.names("words", self.words)
        check.require(len(set(self.words)) == len(self.words), "a word is listed twice")
        check.indices("arc_word", self.arc_word, None, len(self.words))
        check.offsets("first_arc", self.first_arc, None, len(self.arc_word))
        states, arcs = len(self.first_arc) - 1, len(self.arc_word)
        check.require(
            isinstance(self.start, int | np.integer) and 0 <= self.start < states,
            "start is not a state",
        )
        check.indices("arc_target", self.arc_target, arcs, states)
        check.indices("backoff_state", self.backoff_state, states, states, lowest=-1)
        check.logs("arc_logp", self.arc_logp, arcs)
        check.logs("backoff_logp", self.backoff_logp, states)
        check.logs("final_logp", self.final_logp, states, allow_zero=True)
        check.require(not _has_cycle(self.backoff_state), "its back-off arcs form a cycle")

        opens_state = np.zeros(arcs + 1, np.bool_)
        opens_state[self.first_arc] = True
        same_state = ~opens_state[1:arcs]
        before, after = self.arc_word[:-1], self.arc_word[1:]
        check.require(not (same_state & (after < before)).any(), "arcs are not sorted by word")
        repeats = np.flatnonzero(same_state & (after == before)).astype(np.int32)
        branching = self.first_arc.searchsorted(repeats, side="right") - 1
        check.require(
            (self.backoff_state[branching] < 0).all(),
            "a state with a back-off has two arcs for one word",
        )

    def save(self, folder: Path) -> None:
        meta = {"words": list(self.words), "start": int(self.start)}
        storage.save(folder, _KIND, _VERSION, meta, {name: getattr(self, name) for name in _ARRAYS})

    @classmethod
    def load(cls, folder: Path) -> "WordGraph":
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        with loading(folder):
            graph = cls(tuple(meta["words"]), meta["start"], *(arrays[name] for name in _ARRAYS))
            graph.validate()
        storage.release(arrays.values())  # the search reads its own form of the arcs
        return graph


def _has_cycle(parent: Ints) -> bool:
    """Whether some chain of parents never reaches -1. Each round doubles the steps taken."""
    ancestor = np.append(parent, np.int32(-1))  # index -1 leads to itself
    for _ in range(len(parent).bit_length()):
        if ancestor.max() < 0:
            break
        ancestor = ancestor[ancestor]
    return bool(ancestor.max() >= 0)
