"""Finds how a grammar derives some spoken words: an Earley parser that takes the best item first.

The search's word graph holds no tags, so that it can merge whatever sounds alike. The few words
that were recognised are parsed here instead. See Nederhof (2003), "Weighted deductive parsing and
Knuth's algorithm".
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from voxfit.language.grammar.expansions import (
    Choice,
    Expansion,
    Reference,
    Repeat,
    Rule,
    Series,
    Tag,
    Tagged,
    Text,
    Wildcard,
    untagged,
)
from voxfit.language.text.normalise import Token

_WILDCARD_WORD_COST = 1000.0  # a wildcard takes only the words that nothing else can
_LATER_OPTION_COST = 1e-9  # of equal options, the first wins
_MOST_ITEMS = 300_000  # a very ambiguous grammar takes cubic time


class Match(NamedTuple):
    """A token, a wildcard or a tag, with the range [first, last) of spoken words that it covers."""

    what: Token | Wildcard | Tag
    first: int
    last: int
    inside: int = 0  # how many of the matches just before this one lie within it


class _Trace(NamedTuple):
    """Matches in order, as a tree, so that joining two runs copies neither."""

    before: "_Trace | None"
    after: "_Trace | Match"
    size: int


@dataclass(frozen=True, slots=True, eq=False)
class _Production:
    owner: Expansion
    items: tuple[Expansion, ...]
    cost: float = 0.0


class _Productions(NamedTuple):
    by_first_word: dict[str, list[_Production]]
    others: list[tuple[frozenset[str] | None, _Production]]  # each with its first words, if known


class _Item(NamedTuple):
    production: _Production
    dot: int
    first: int
    last: int
    cost: float
    trace: _Trace | None


class _Opening(NamedTuple):
    words: frozenset[str] | None  # None if it is not known
    may_be_empty: bool


class ChartParser:
    """Constant but for its caches, so threads may share it."""

    def __init__(
        self, root: Expansion, rules: Mapping[str, Rule], tokens: Callable[[str], list[Token]]
    ) -> None:
        self._top = _Production(Series((root,)), (root,))
        self._rules, self._tokens = rules, tokens
        self._productions: dict[Expansion, _Productions] = {}
        self._openings: dict[Expansion, _Opening] = {}

    def parse(self, spoken: Sequence[str], *, unfinished: bool = False) -> list[Match] | None:
        """The matches of the likeliest derivation, each after those within it, or None.

        With `unfinished`, the words need only begin a sentence, and the first derivation will do.
        """
        spoken, order = tuple(spoken), count()
        agenda: list[tuple[float, int, _Item]] = []
        seen: set[tuple[object, ...]] = set()
        waiting: dict[tuple[Expansion, int], list[_Item]] = {}
        complete: defaultdict[tuple[Expansion, int], dict[int, _Item]] = defaultdict(dict)

        def push(item: _Item) -> None:
            if unfinished:  # furthest first, but wildcards last
                rank = (item.cost >= _WILDCARD_WORD_COST) - item.last / (len(spoken) + 1)
                heapq.heappush(agenda, (rank, -next(order), item))
            else:
                heapq.heappush(agenda, (item.cost, next(order), item))

        def advance(item: _Item, last: int, cost: float, more: _Trace | Match | None) -> None:
            cost, trace = item.cost + cost, _joined(item.trace, more)
            push(_Item(item.production, item.dot + 1, item.first, last, cost, trace))

        push(_Item(self._top, 0, 0, 0, 0.0, None))
        while agenda and next(order) < _MOST_ITEMS:
            item = heapq.heappop(agenda)[2]
            if item[:4] in seen:
                continue
            seen.add(item[:4])
            production, dot, first, last, cost, trace = item
            if dot == len(production.items):
                owner = production.owner
                if production is self._top and last == len(spoken):
                    return _flattened(trace)
                if last not in complete[owner, first]:
                    if isinstance(owner, Tagged):
                        match = Match(owner.tag, first, last, trace.size if trace else 0)
                        trace = _joined(trace, match)
                    complete[owner, first][last] = item._replace(trace=trace)
                    for parent in waiting.get((owner, first), ()):
                        advance(parent, last, cost, trace)
                continue
            child = production.items[dot]
            if unfinished and last == len(spoken):
                advance(item, last, 0.0, None)
            elif isinstance(child, Token):
                for reading in child.readings:
                    said = spoken[last : last + len(reading)]
                    if said == reading:
                        advance(item, last + len(said), 0.0, Match(child, last, last + len(said)))
                    elif unfinished and said == reading[: len(said)]:
                        advance(item, len(spoken), 1.0, None)
            elif isinstance(child, Wildcard):
                for end in range(last + 1, len(spoken) + 1):
                    advance(item, end, _WILDCARD_WORD_COST * (end - last), Match(child, last, end))
            else:
                if (child, last) not in waiting:
                    productions = self._predict(child, spoken[last] if last < len(spoken) else "")
                    if not productions:
                        continue
                    for each in productions[:: -1 if unfinished else 1]:
                        push(_Item(each, 0, last, last, each.cost, None))
                waiting.setdefault((child, last), []).append(item)
                for done in complete[child, last].values():
                    advance(item, done.last, done.cost, done.trace)
        return None

    def _predict(self, node: Expansion, word: str) -> list[_Production]:
        if (known := self._productions.get(node)) is None:
            known = _Productions({}, [])
            for items, cost in self._alternatives(node):
                production = _Production(node, items, cost)
                opening = self._opening_of_all(items)
                if opening.words is None or opening.may_be_empty:
                    known.others.append((None, production))
                elif not isinstance(node, Choice):
                    known.others.append((opening.words, production))
                else:
                    for each in opening.words:
                        known.by_first_word.setdefault(each, []).append(production)
            known = self._productions.setdefault(node, known)
        return [
            *known.by_first_word.get(word, ()),
            *(each for words, each in known.others if words is None or word in words),
        ]

    def _alternatives(self, node: Expansion) -> Iterator[tuple[tuple[Expansion, ...], float]]:
        match node:
            case Text():
                yield self._tagged_tokens(node), 0.0
            case Reference(name):
                yield (self._rules[name].body,), 0.0
            case Series(items):
                yield items, 0.0
            case Tagged(item):
                yield (item,), 0.0
            case Choice(options):
                for index, (item, logp) in enumerate(options):
                    yield (item,), index * _LATER_OPTION_COST - logp
            case Repeat(_, _, 0):
                yield (), 0.0
            case Repeat(item, 0, most, again):
                yield (), -math.log1p(-again)
                more = (node, item) if most is None else (item, Repeat(item, 0, most - 1, again))
                yield more, -math.log(again)
            case Repeat(item, least, most, again):
                yield (item, Repeat(item, least - 1, most and most - 1, again)), 0.0

    def _tagged_tokens(self, text: Text) -> tuple[Expansion, ...]:
        """A text is read as a whole, as in "May 5", and only then shared out among its tags."""
        placed: list[tuple[int, Expansion]] = []
        position = 0
        for token in self._tokens(text.text):
            position = max(position, text.text.find(token.text, position))
            placed.append((position, token))
            position += len(token.text)
        for start, end, tag in text.tags:
            within = Series(tuple(item for at, item in placed if start <= at < end))
            placed = [
                *(each for each in placed if each[0] < start),
                (start, Tagged(within, tag)),
                *(each for each in placed if each[0] >= end),
            ]
        return tuple(item for _, item in placed)

    def _opening(self, node: Expansion) -> _Opening:
        """The words that `node` may begin with. Rules, which may recurse, are not followed."""
        if (node := untagged(node)) in self._openings:
            return self._openings[node]
        match node:
            case Token(_, readings):
                opening = _Opening(frozenset(reading[0] for reading in readings), False)
            case Text(text):
                opening = self._opening_of_all(self._tokens(text))
            case Series(items):
                opening = self._opening_of_all(items)
            case Repeat(item, least):
                words, may_be_empty = self._opening(item)
                opening = _Opening(words, may_be_empty or not least)
            case Choice(options):
                parts = [self._opening(item) for item, _ in options]
                opening = _Opening(_union(parts), any(part.may_be_empty for part in parts))
            case _:
                opening = _Opening(None, False)
        self._openings[node] = opening
        return opening

    def _opening_of_all(self, items: Sequence[Expansion]) -> _Opening:
        parts = []
        for item in items:
            parts.append(self._opening(item))
            if not parts[-1].may_be_empty:
                return _Opening(_union(parts), False)
        return _Opening(_union(parts), True)


def _union(parts: list[_Opening]) -> frozenset[str] | None:
    known = [part.words for part in parts if part.words is not None]
    if len(known) < len(parts):
        return None
    return known[0] if len(known) == 1 else frozenset().union(*known)


def _joined(before: _Trace | None, after: _Trace | Match | None) -> _Trace | None:
    if after is None:
        return before
    size = after.size if isinstance(after, _Trace) else 1
    return _Trace(before, after, size + (before.size if before else 0))


def _flattened(trace: _Trace | None) -> list[Match] | None:
    if trace and trace.size > _MOST_ITEMS:  # rules that say nothing can double it at each level
        return None
    matches: list[Match] = []
    stack: list[_Trace | Match | None] = [trace]
    while stack:
        if isinstance(top := stack.pop(), _Trace):
            stack += top.after, top.before
        elif top:
            matches.append(top)
    return matches
