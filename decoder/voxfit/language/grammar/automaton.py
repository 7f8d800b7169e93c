"""The automaton that phrase lists and rules compile to.

It is built from the end of a sentence towards the start. A state is made from the arcs that leave
it, and equal states are made only once, so endings are shared from the outset.
"""

import gc
import heapq
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from voxfit.errors import LimitError
from voxfit.language.text.normalise import Token

END = 0

# A token's text and its number of spoken words, carried by the arc of the last of them.
Written = tuple[str, int] | None
Arc = tuple[str, int, Written]  # word, target
Jump = tuple[int, float]  # target, log probability


@dataclass(frozen=True)
class GrammarLimits:
    """Bounds on what a phrase list or grammar may cost to compile."""

    characters: int = 1_000_000
    nesting: int = 100
    arcs: int = 500_000

    def check_length(self, characters: int) -> None:
        if characters > self.characters:
            raise LimitError(
                f"the text has {characters:,} characters, and the limit is {self.characters:,}: "
                "shorten it"
            )


DEFAULT_LIMITS = GrammarLimits()


@contextmanager
def collector_paused() -> Iterator[None]:
    """Compiling makes many tuples and no cycles, and the search for cycles only slows it."""
    if not gc.isenabled():  # Perhaps by another thread, which may enable it at any moment.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


class Budget:
    """Counts arcs as they are made, so that a runaway expansion stops early."""

    def __init__(self, arcs: int, steps_per_arc: int = 1) -> None:
        self.limit, self._left = arcs, arcs * steps_per_arc

    def spend(self, arcs: int) -> None:
        self._left -= arcs
        if self._left < 0:
            raise LimitError(
                f"the grammar expands to more than {self.limit:,} arcs: use fewer phrases, "
                "optional parts or nested rules"
            )


class Automaton:
    """A state has either `arcs`, which read a word, or `jumps`, which read none and are weighted.

    `END` has neither. Every cycle passes through a state with jumps.
    """

    def __init__(self, limits: GrammarLimits) -> None:
        self.arcs: list[tuple[Arc, ...]] = [()]
        self.jumps: dict[int, tuple[Jump, ...]] = {}
        self.budget = Budget(limits.arcs)
        self._made: dict[tuple[Arc, ...] | tuple[Jump, ...], int] = {}

    def say(self, token: Token, then: int) -> int:
        """The state that reads `token` in any of its readings, at no cost, and goes on."""
        text, readings = token
        arcs: tuple[Arc, ...] = ()
        for reading in readings:
            arc: Arc = (reading[-1], then, (text, len(reading)))
            if len(reading) > 1:
                for word in reading[-2::-1]:
                    arc = (word, self._reader((arc,)), None)
            arcs += (arc,)
        return self._reader(arcs)

    def choose(self, options: Iterable[Jump]) -> int:
        jumps = tuple(options)
        if len(jumps) == 1 and jumps[0][1] == 0:
            return jumps[0][0]
        if jumps not in self._made:
            self._made[jumps] = self.reserve()
            self.define(self._made[jumps], jumps)
        return self._made[jumps]

    def reserve(self) -> int:
        """A state to `define` later, which is how a cycle is closed."""
        self.arcs.append(())
        return len(self.arcs) - 1

    def define(self, state: int, jumps: tuple[Jump, ...]) -> None:
        self.budget.spend(len(jumps))
        self.jumps[state] = jumps

    def close(self) -> None:
        """Free what only building needs."""
        self._made.clear()

    def _reader(self, arcs: tuple[Arc, ...]) -> int:
        state = self._made.setdefault(arcs, len(self.arcs))
        if state == len(self.arcs):
            self.budget.spend(len(arcs))
            self.arcs.append(arcs)
        return state

    def drop_dead_ends(self) -> set[int]:
        """Remove the jumps to states that cannot reach `END`, and return the states that can."""
        sources: list[list[int]] = [[] for _ in self.arcs]
        for state, arcs in enumerate(self.arcs):
            for _, target, _ in arcs:
                sources[target].append(state)
        for state, jumps in self.jumps.items():
            for target, _ in jumps:
                sources[target].append(state)
        alive, waiting = {END}, [END]
        while waiting:
            for source in sources[waiting.pop()]:
                if source not in alive:
                    alive.add(source)
                    waiting.append(source)
        for state, jumps in self.jumps.items():
            self.jumps[state] = tuple(jump for jump in jumps if jump[0] in alive)
        return alive

    def closure(self, state: int, stop_at: Container[int] = ()) -> dict[int, float]:
        """Every state that jumps alone lead to, with its best log probability, best first."""
        best: dict[int, float] = {}
        waiting = [(0.0, 0, state)]
        pushed = 0  # breaks ties in the order of writing
        while waiting:
            cost, _, state = heapq.heappop(waiting)
            if state not in best:
                best[state] = -cost
                for target, logp in () if state in stop_at else self.jumps.get(state, ()):
                    pushed += 1
                    heapq.heappush(waiting, (cost - logp, pushed, target))
        return best
