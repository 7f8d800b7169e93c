"""From an `Automaton` to a `WordGraph`: jumps are removed and beginnings shared.

Removing a jump copies the arcs behind it, and the search pays for every copy. So the start of a
long list of choices, a hub, is never merged with other states, and a word that only sometimes
leads to a hub gets an arc of its own to it.
"""

from collections import Counter, defaultdict
from functools import cached_property

from voxfit.language.grammar.automaton import END, Automaton, Budget, Jump
from voxfit.language.graph import WordGraph

_HUB_CHOICES = 16

# A state of the word graph is one of the automaton, or several with the weight due, best first.
_State = int | tuple[Jump, ...]


def reduce_automaton(automaton: Automaton, start: int) -> WordGraph:
    """The same sentences with the same best-path weights."""
    return _Reduction(automaton).run(start)


class _Reduction:
    def __init__(self, automaton: Automaton) -> None:
        self._automaton = automaton
        self._budget = Budget(automaton.budget.limit)
        self._hubs = {state for state, to in automaton.jumps.items() if len(to) > _HUB_CHOICES}
        self._known_landings: dict[int, list[tuple[_State, float]]] = {}

    def run(self, start: int) -> WordGraph:
        readers, jumps = self._automaton.arcs, self._automaton.jumps
        finals: dict[int, float] = {}
        arcs: list[tuple[int, str, int, float]] = []
        queue: list[_State] = [self._past_aliases(start)]
        numbers = {queue[0]: 0}
        for source, state in enumerate(queue):
            leaving: list[tuple[str, _State, float]]
            only = readers[state] if isinstance(state, int) else ()
            if len(only) == 1 and only[0][1] not in jumps:
                # Most states are in the middle of a phrase, with nothing to merge.
                leaving = [(only[0][0], only[0][1], 0.0)]
            else:
                members = self._automaton.closure(state) if isinstance(state, int) else dict(state)
                if END in members:
                    finals[source] = members[END]
                leaving = self._merged_arcs(members)
                self._budget.spend(max(len(members), len(leaving)))
            for word, target, logp in leaving:
                number = numbers.setdefault(target, len(queue))
                if number == len(queue):
                    queue.append(target)
                arcs.append((source, word, number, logp))
        return WordGraph.from_arcs(arcs, finals)

    def _merged_arcs(self, members: dict[int, float]) -> list[tuple[str, _State, float]]:
        """The arcs that leave `members`, with each word's targets made one unless they jump."""
        readers, jumps = self._automaton.arcs, self._automaton.jumps
        merged = []
        plain: defaultdict[str, dict[int, float]] = defaultdict(dict)
        for state, logp in members.items():
            for word, target, _ in readers[state]:
                if target in jumps:
                    merged += [(word, part, logp + due) for part, due in self._landings(target)]
                else:
                    plain[word].setdefault(target, logp)  # the first way there is the best
        return merged + [(word, *_union(targets)) for word, targets in plain.items()]

    def _landings(self, state: int) -> list[tuple[_State, float]]:
        """`state` whole, or split from its hubs if that takes fewer arcs than copying them."""
        if state not in self._known_landings:
            jumps = self._automaton.jumps
            reached = self._automaton.closure(state, stop_at=self._hubs)
            self._budget.spend(len(reached))
            hubs = [hub for hub in reached if hub in self._hubs]
            plain = {other: logp for other, logp in reached.items() if other not in jumps}
            parts: list[tuple[_State, float]] = [(hub, reached[hub]) for hub in hubs]
            if hubs and plain:
                parts.append(_union(plain))
            copied = sum(len(jumps[hub]) for hub in hubs)
            if not hubs or 2 * self._arrivals[state] * (len(parts) - 1) >= copied:
                parts = [(self._past_aliases(state), 0.0)]
            self._known_landings[state] = parts
        return self._known_landings[state]

    def _past_aliases(self, state: int) -> int:
        """Skip states, such as a rule's entry, that only jump on at no cost."""
        while len(to := self._automaton.jumps.get(state, ())) == 1 and to[0][1] == 0:
            self._budget.spend(1)
            state = to[0][0]
        return state

    @cached_property
    def _arrivals(self) -> Counter[int]:
        return Counter(target for arcs in self._automaton.arcs for _, target, _ in arcs)


def _union(members: dict[int, float]) -> tuple[_State, float]:
    """Take the best member's weight now, on the arc, and leave the differences for later."""
    if len(members) == 1:
        return next(iter(members.items()))
    best = max(members.values())
    return tuple([(state, logp - best) for state, logp in members.items()]), best
