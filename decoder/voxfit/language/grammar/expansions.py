"""The tree that every grammar format is read into. Parts of it may be shared."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from voxfit.language.text.normalise import Token

WILDCARD = "<wildcard>"
"""In a word graph, the label that stands for one or more words of any kind."""


class Intent(NamedTuple):
    name: str


class Slot(NamedTuple):
    """Takes the value of what it tags, which is its words unless a `Value` says otherwise."""

    name: str


class FixedSlot(NamedTuple):
    name: str
    value: Any


class Value(NamedTuple):
    """From spoken words: their value, and perhaps their text with `numerals` and without."""

    of: Callable[[Sequence[str]], Any]
    in_digits: Callable[[Sequence[str]], str] | None = None
    in_words: Callable[[Sequence[str]], str] | None = None


class Scope(NamedTuple):
    """An SRGS rule, whose `out` is its own."""

    name: str


class Lookup(NamedTuple):
    """In an SRGS tag, the result of a rule that was just matched: by default, of the latest."""

    rule: str | None
    path: tuple[str, ...] = ()
    text: bool = False  # its words, and not its value


class Assignment(NamedTuple):
    """An SRGS tag that sets `out`, or a property of it, to a constant or a `Lookup`."""

    path: tuple[str, ...]
    value: Any


Tag = Intent | Slot | FixedSlot | Value | Scope | Assignment


@dataclass(frozen=True, slots=True, eq=False)
class Text:
    """Words as they were typed. `tags` cover ranges of its characters, inner ones first."""

    text: str
    line: int = 0
    tags: tuple[tuple[int, int, Tag], ...] = ()


@dataclass(frozen=True, slots=True, eq=False)
class Reference:
    name: str
    line: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    items: tuple["Expansion", ...]


@dataclass(frozen=True, slots=True, eq=False)
class Choice:
    options: tuple[tuple["Expansion", float], ...]  # with log probabilities


@dataclass(frozen=True, slots=True, eq=False)
class Repeat:
    item: "Expansion"
    least: int
    most: int | None
    again: float = 0.5  # the probability of going on, where one may stop


@dataclass(frozen=True, slots=True, eq=False)
class Tagged:
    """A tag gives meaning, and never changes what may be said."""

    item: "Expansion"
    tag: Tag


@dataclass(frozen=True, slots=True, eq=False)
class Wildcard:
    """One or more words of dictation."""


Expansion = Text | Token | Reference | Series | Choice | Repeat | Tagged | Wildcard
NULL, VOID = Series(()), Choice(())


class Rule(NamedTuple):
    name: str
    public: bool
    line: int
    body: Expansion


def place(line: int, rule: str | None) -> str:
    return f"line {line}, rule <{rule}>" if rule else f"line {line}"


def constant(value: Any) -> Value:
    return Value(lambda words: value)


def series(*items: Expansion) -> Expansion:
    return items[0] if len(items) == 1 else Series(items)


def optional(*items: Expansion) -> Expansion:
    return Repeat(series(*items), 0, 1)


def one_of(items: Iterable[Expansion]) -> Expansion:
    return weighted((item, 1.0) for item in items)


def weighted(options: Iterable[tuple[Expansion, float]]) -> Expansion:
    """A choice whose weights are scaled to sum to 1. A weight of 0 rules its item out."""
    given = list(options)
    largest = max((weight for _, weight in given), default=0)
    if largest == 0:
        return VOID
    if len(given) == 1:
        return given[0][0]
    total = math.log(largest) + math.log(sum(weight / largest for _, weight in given))
    return Choice(
        tuple((item, min(math.log(weight) - total, 0)) for item, weight in given if weight)
    )


def untagged(expansion: Expansion) -> Expansion:
    while isinstance(expansion, Tagged):
        expansion = expansion.item
    return expansion
