"""From an `Automaton` to a `WordGraph`: jumps are removed and beginnings shared.

Removing a jump copies the arcs behind it, and the search pays for every copy. So the start of a
long list of choices, a hub, is never merged with other states, and a word that only sometimes
leads to a hub gets an arc of its own to it.
"""

from collections import Counter
from functools import cached_property

from voxfit.language.automaton import END, Automaton, Budget, Jump
from voxfit.language.graph import WordGraph

_HUB_CHOICES = 16

# What one state of the word graph stands for: states with the weight still due, best first.
_Members = tuple[Jump, ...]


def reduce_automaton(automaton: Automaton, start: int) -> WordGraph:
    """The same sentences with the same best-path weights."""
    return _Reduction(automaton).run(start)


class _Reduction:
    def __init__(self, automaton: Automaton) -> None:
        self._automaton = automaton
        self._budget = Budget(automaton.budget.limit)
        self._hubs = {state for state, to in automaton.jumps.items() if len(to) > _HUB_CHOICES}
        self._known_landings: dict[int, list[tuple[_Members, float]]] = {}

    def run(self, start: int) -> WordGraph:
        readers, jumps = self._automaton.arcs, self._automaton.jumps
        finals: dict[int, float] = {}
        arcs: list[tuple[int, str, int, float]] = []
        queue: list[_Members] = [((self._past_aliases(start), 0.0),)]
        numbers = {queue[0]: 0}

        def number(members: _Members) -> int:
            found = numbers.setdefault(members, len(queue))
            if found == len(queue):
                queue.append(members)
            return found

        for source, members in enumerate(queue):
            first = members[0][0]
            if len(members) == 1 and len(readers[first]) == 1:
                word, then, _ = readers[first][0]
                if then not in jumps:  # the middle of a phrase: most states, and nothing to merge
                    arcs.append((source, word, number(((then, 0.0),)), 0.0))
                    continue
            if first in jumps:
                members = tuple(self._automaton.closure(first).items())
            by_word: dict[str, dict[int, float]] = {}
            for state, logp in members:
                if state == END:
                    finals[source] = logp
                for word, target, _ in readers[state]:
                    # The first way to a target is the best.
                    by_word.setdefault(word, {}).setdefault(target, logp)
            made = len(arcs)
            for word, targets in by_word.items():
                for merged, logp in self._merge(targets):
                    arcs.append((source, word, number(merged), logp))
            self._budget.spend(max(len(members), len(arcs) - made))
        return WordGraph.from_arcs(arcs, finals)

    def _merge(self, targets: dict[int, float]) -> list[tuple[_Members, float]]:
        """Where one word leads, with all the targets that have no jumps made one."""
        merged = []
        plain = []
        for target, logp in targets.items():
            if target in self._automaton.jumps:
                merged += [(members, logp + due) for members, due in self._landings(target)]
            else:
                plain.append((target, logp))
        if plain:
            merged.append(_best_weight_first(plain))
        return merged

    def _landings(self, state: int) -> list[tuple[_Members, float]]:
        """`state` whole, or split from its hubs if that takes fewer arcs than copying them."""
        if state not in self._known_landings:
            jumps = self._automaton.jumps
            reached = self._automaton.closure(state, stop_at=self._hubs)
            self._budget.spend(len(reached))
            hubs = [(hub, logp) for hub, logp in reached.items() if hub in self._hubs]
            plain = [(other, logp) for other, logp in reached.items() if other not in jumps]
            parts = [[hub] for hub in hubs] + ([plain] if plain else [])
            copied = sum(len(jumps[hub]) for hub, _ in hubs)
            if not hubs or 2 * self._arrivals[state] * (len(parts) - 1) >= copied:
                parts = [[(self._past_aliases(state), 0.0)]]
            self._known_landings[state] = [_best_weight_first(part) for part in parts]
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


def _best_weight_first(members: list[Jump]) -> tuple[_Members, float]:
    """Take the best member's weight now, on the arc, and leave the differences for later."""
    state, best = members[0]
    if len(members) == 1:
        return ((state, 0.0),), best
    return tuple([(state, logp - best) for state, logp in members]), best
