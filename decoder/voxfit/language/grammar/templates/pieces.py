"""From pieces of words to whole words.

Templates work on characters, as in `light[s]` and `(un|re)lock`, and a grammar works on words. So
wherever two pieces may touch, their alternatives are multiplied out.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from voxfit.language.grammar.expansions import Choice, Expansion, Tag, Tagged, Text, series

SPACE = " "


class Edges(NamedTuple):
    may_begin_in_word: bool = False
    may_end_in_word: bool = False
    may_be_empty: bool = False


class Option(NamedTuple):
    pieces: tuple["Piece", ...]
    tag: Tag | None = None


class Group:
    """Alternatives. Where a sentence can be read in two ways, the lower `cost` wins."""

    def __init__(self, options: Sequence[Option], tag: Tag | None = None, cost: float = 0) -> None:
        self.options, self.tag, self.cost = options, tag, cost
        edges = [_edges_of_all(option.pieces) for option in options]
        self.edges = Edges(*map(any, zip(*edges, strict=True)))
        inner = (p.depth for option in options for p in option.pieces if isinstance(p, Group))
        self.depth: int = 1 + max(inner, default=0)


class Fragment(NamedTuple):
    """Characters with no space among them, or one `SPACE`."""

    text: str
    line: int = 0


class Whole(NamedTuple):
    """Words that nothing can be joined to: a number, or dictation."""

    expansion: Expansion


Piece = Fragment | Group | Whole


class WordJoiner:
    """`spend` hears of the work, and may raise to stop it."""

    def __init__(self, spend: Callable[[int], None]) -> None:
        self._spend = spend
        self._known: dict[tuple[Piece, ...], Expansion] = {}

    def words(self, pieces: Sequence[Piece]) -> Expansion:
        self._spend(len(pieces) + 1)
        items: list[Expansion] = []
        run: list[Fragment] = []  # kept together, as "May 5" is not read word by word
        for cluster in (*_clusters(pieces), ()):
            fragments = [piece for piece in cluster if isinstance(piece, Fragment)]
            if cluster and len(fragments) == len(cluster):
                run += fragments
                continue
            if text := "".join(fragment.text for fragment in run).strip():
                items.append(Text(text, max(fragment.line for fragment in run)))
            run = []
            if cluster:
                if cluster not in self._known:
                    self._known[cluster] = self._multiplied(cluster)
                items.append(self._known[cluster])
        return series(*items)

    def _multiplied(self, cluster: tuple[Piece, ...]) -> Expansion:
        if isinstance(cluster[0], Whole):
            return cluster[0].expansion
        at, group = next((at, p) for at, p in enumerate(cluster) if isinstance(p, Group))
        options = []
        for pieces, tag in group.options:
            item = self.words((*cluster[:at], *pieces, *cluster[at + 1 :]))
            # Of "%" and "percent", the word is the one that can stand apart in the result.
            is_symbol = any(isinstance(p, Fragment) and p.text in "%°" for p in pieces)
            options.append((Tagged(item, tag) if tag else item, -group.cost - 0.01 * is_symbol))
        choice = Choice(tuple(options))
        return Tagged(choice, group.tag) if group.tag else choice


def _clusters(pieces: Sequence[Piece]) -> Iterator[tuple[Piece, ...]]:
    """Cut `pieces` wherever no word can run across."""
    edges = [_edges(piece) for piece in pieces]
    begins_in_word = [False] * (len(pieces) + 1)
    for at, (begins, _, empty) in reversed(list(enumerate(edges))):
        begins_in_word[at] = begins or (empty and begins_in_word[at + 1])
    first, ends_in_word = 0, False
    for at, (_, ends, empty) in enumerate(edges, 1):
        ends_in_word = ends or (empty and ends_in_word)
        if not (ends_in_word and begins_in_word[at]):
            yield tuple(pieces[first:at])
            first = at


def _edges(piece: Piece) -> Edges:
    if isinstance(piece, Fragment):
        first, last = piece.text[0], piece.text[-1]
        return Edges(first.isalnum() or first in "'\u2019", last.isalnum())
    return piece.edges if isinstance(piece, Group) else Edges()


def _edges_of_all(pieces: Sequence[Piece]) -> Edges:
    begins, ends, empty = False, False, True
    for edges in map(_edges, pieces):
        begins = begins or (empty and edges.may_begin_in_word)
        ends = edges.may_end_in_word or (edges.may_be_empty and ends)
        empty = empty and edges.may_be_empty
    return Edges(begins, ends, empty)
