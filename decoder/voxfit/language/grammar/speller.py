"""Turns spoken words back into the user's text, by following them through an `Automaton`."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from voxfit.language.grammar.automaton import END, Arc, Automaton, Written
from voxfit.language.text.numerals import Spelled

_REMEMBERED_STEPS = 256


class _Frontier:
    """The states that some words lead to, each with the state and arc it was reached by."""

    def __init__(self, origins: dict[int, tuple[int, Written]]) -> None:
        self.origins = origins
        self.states = tuple(origins)
        self._hash = hash(self.states)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Frontier) and self.states == other.states


class _Exits(NamedTuple):
    arcs: dict[str, list[Arc]]
    may_end: bool


class Speller:
    def __init__(self, automaton: Automaton, start: int) -> None:
        self._start = _Frontier({start: (start, None)})
        # Successive partial results repeat each other's steps.
        self._exits = lru_cache(_REMEMBERED_STEPS)(partial(_exits, automaton))
        self._step = lru_cache(_REMEMBERED_STEPS)(partial(_step, automaton, self._exits))
        self._automaton = automaton

    def spell(self, spoken: Sequence[str]) -> list[Spelled]:
        """Cover `spoken`, a sentence or the beginning of one, with the tokens as written.

        The words of an unfinished token, or of something outside the grammar, stand for themselves.
        """
        frontiers = [self._start]
        for word in spoken:
            frontiers.append(self._step(frontiers[-1], word))
        tokens: dict[int, Spelled] = {}
        if frontiers[-1].states:
            state = self._best_stop(frontiers[-1])
            for last in range(len(spoken), 0, -1):
                state, written = frontiers[last].origins[state]
                if written:
                    text, length = written
                    tokens[last - length] = Spelled(text, last - length, last)
        return covering(spoken, tokens)

    def _best_stop(self, frontier: _Frontier) -> int:
        """The end of a sentence if there is one, else the end of a token."""
        for state in frontier.states:
            if not self._automaton.arcs[state] and self._exits(state).may_end:
                return state
        finished = (state for state, (_, written) in frontier.origins.items() if written)
        return next(finished, frontier.states[0])


def covering(spoken: Sequence[str], tokens: Mapping[int, Spelled]) -> list[Spelled]:
    """`tokens`, which are keyed by their first word, and the words between them as they are."""
    spelled: list[Spelled] = []
    while (first := spelled[-1].last if spelled else 0) < len(spoken):
        spelled.append(tokens.get(first) or Spelled(spoken[first], first, first + 1))
    return spelled


def _exits(automaton: Automaton, state: int) -> _Exits:
    reached = automaton.closure(state)
    by_word: dict[str, list[Arc]] = {}
    for source in reached:
        for arc in automaton.arcs[source]:
            by_word.setdefault(arc[0], []).append(arc)
    return _Exits(by_word, END in reached)


def _step(
    automaton: Automaton, exits: Callable[[int], _Exits], frontier: _Frontier, word: str
) -> _Frontier:
    origins: dict[int, tuple[int, Written]] = {}
    for state in frontier.states:
        for label, target, written in automaton.arcs[state] or exits(state).arcs.get(word, ()):
            if label == word:
                origins.setdefault(target, (state, written))
    return _Frontier(origins)
