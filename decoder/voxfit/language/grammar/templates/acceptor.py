"""The smallest deterministic word graph of a grammar that has no loops.

Hundreds of templates begin alike and hold the same long lists. Left apart, each would cost the
search its own copy of them. Here a state is made from its arcs and equal states are made once, so
every result of joining or uniting graphs is already minimal.
"""

import math
from collections.abc import Callable, Iterable

from voxfit.language.grammar.automaton import Budget
from voxfit.language.grammar.expansions import (
    WILDCARD,
    Choice,
    Expansion,
    Repeat,
    Series,
    Text,
    Wildcard,
    untagged,
)
from voxfit.language.graph import WordGraph
from voxfit.language.text.normalise import Token

DEAD, END = 0, 1
_STEPS_PER_ARC = 4  # most states are made on the way to others, and are not in the graph


class Acceptor:
    def __init__(self, tokens: Callable[[Text], list[Token]], most_arcs: int) -> None:
        self._tokens, self._most_arcs = tokens, most_arcs
        self._budget = Budget(most_arcs, _STEPS_PER_ARC)
        self._arcs: list[dict[str, int]] = [{}, {}]
        self._is_final = [False, True]
        self._states = {(False, frozenset[tuple[str, int]]()): DEAD, (True, frozenset()): END}
        self._built: dict[Expansion, int] = {}
        self._joins: dict[tuple[int, int], int] = {}
        self._unions: dict[frozenset[int], int] = {}

    def build(self, node: Expansion) -> int:
        """The state that accepts the sentences of `node`."""
        if (node := untagged(node)) in self._built:
            return self._built[node]
        match node:
            case Token(_, readings):
                state = self._union(map(self._chain, readings))
            case Wildcard():
                state = self._chain((WILDCARD,))
            case Text():
                state = self._series(self._tokens(node))
            case Series(items):
                state = self._series(items)
            case Choice(options):
                state = self._union([self.build(item) for item, _ in options])
            case _:
                assert isinstance(node, Repeat) and node.most is not None
                once = self.build(node.item)
                state = END
                for count in range(node.most, 0, -1):
                    state = self._join(once, state)
                    state = self._union((state, END)) if count > node.least else state
        self._built[node] = state
        return state

    def has_words(self, state: int) -> bool:
        return bool(self._arcs[state])

    def graph(self, start: int) -> WordGraph:
        """Each word that may come next is equally likely, and stopping is as likely as going on."""
        budget, queue, numbers = Budget(self._most_arcs), [start], {start: 0}
        arcs, finals = [], {}
        for source, state in enumerate(queue):
            leaving = self._arcs[state]
            budget.spend(len(leaving))
            share = 0.5 if self._is_final[state] and leaving else 1.0
            if self._is_final[state]:
                finals[source] = math.log(share)
            logp = math.log(share / max(len(leaving), 1))
            for word, target in sorted(leaving.items()):
                if (number := numbers.setdefault(target, len(queue))) == len(queue):
                    queue.append(target)
                arcs.append((source, word, number, logp))
        return WordGraph.from_arcs(arcs, finals)

    def _series(self, items: Iterable[Expansion]) -> int:
        state = END
        for part in reversed([self.build(item) for item in items]):
            state = self._join(part, state)
        return state

    def _chain(self, words: tuple[str, ...]) -> int:
        state = END
        for word in reversed(words):
            state = self._state(False, {word: state})
        return state

    def _join(self, first: int, then: int) -> int:
        if first == END or then == DEAD:
            return then
        if then == END or first == DEAD:
            return first
        if (state := self._joins.get((first, then))) is None:
            arcs = self._arcs[first]
            moved = {target: self._join(target, then) for target in dict.fromkeys(arcs.values())}
            state = self._state(False, {word: moved[target] for word, target in arcs.items()})
            if self._is_final[first]:
                state = self._union((state, then))
            self._joins[first, then] = state
        return state

    def _union(self, states: Iterable[int]) -> int:
        members = frozenset(states) - {DEAD}
        if len(members) < 2:
            return next(iter(members), DEAD)
        if (state := self._unions.get(members)) is None:
            arcs: dict[str, int] = {}
            shared: dict[str, list[int]] = {}
            for member in members:
                own = self._arcs[member]
                self._budget.spend(len(own))
                for word in own.keys() & arcs.keys():
                    shared.setdefault(word, [arcs[word]]).append(own[word])
                arcs |= own
            for word, targets in shared.items():
                arcs[word] = self._union(targets)
            is_final = any(self._is_final[member] for member in members)
            state = self._unions[members] = self._state(is_final, arcs)
        return state

    def _state(self, is_final: bool, arcs: dict[str, int]) -> int:
        self._budget.spend(len(arcs) + _STEPS_PER_ARC)
        state = self._states.setdefault((is_final, frozenset(arcs.items())), len(self._arcs))
        if state == len(self._arcs):
            self._arcs.append(arcs)
            self._is_final.append(is_final)
        return state
