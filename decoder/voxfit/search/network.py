"""A task made ready for the search: its word graph, indexed by the lexical tree."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.language.graph import WordGraph
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import step
from voxfit.search.tree import Tree, grow_tree

FORMAT = 1

Pronounce = Callable[[str], Iterable[Sequence[str]]]
"""A word's pronunciations, as phone names. A word with none cannot be recognised."""


class Successors(NamedTuple):
    """What may follow each history (a state of the word graph), sorted by pronunciation rank."""

    first: Ints  # (histories + 1,)
    rank: Ints
    target: Ints
    logp: Floats
    backoff: Ints  # (histories,): -1 for none
    backoff_logp: Floats
    final_logp: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """Constant, and shared by all sessions with the same task."""

    tree: Tree
    successors: Successors
    start: int
    words: Sequence[str]
    word_of: Ints  # (ranks,): index into `words`, -1 for a filler
    widest: int  # most branches that one tree node can have under one history
    depth: int  # most histories in a back-off chain
    per_thread: threading.local = field(default_factory=threading.local, repr=False)

    def word_at(self, leaf: int) -> str | None:
        """The word that ends at a leaf of the tree, or None for a filler."""
        index = self.word_of[self.tree.first_rank[leaf]]
        return self.words[index] if index >= 0 else None

    def save(self, folder: Path) -> None:
        arrays = self.tree._asdict() | self.successors._asdict() | {"word_of": self.word_of}
        meta = {"silence": arrays.pop("silence"), "words": list(self.words), "start": self.start}
        meta |= {"widest": self.widest, "depth": self.depth}
        storage.save(folder, "network", FORMAT, meta, arrays)

    @classmethod
    def load(cls, folder: Path) -> "Network":
        """Open a network from voxfit's own cache. Unlike a model, it is trusted."""
        _, meta, arrays = storage.load(folder, "network", FORMAT)
        parts: dict[str, Any] = meta | arrays
        tree = Tree(*(parts.pop(name) for name in Tree._fields))
        successors = Successors(*(parts.pop(name) for name in Successors._fields))
        return cls(tree, successors, **parts)


def build_network(graph: WordGraph, pronounce: Pronounce, acoustic: AcousticModel) -> Network:
    phone_index = {name: index for index, name in enumerate(acoustic.phones)}
    owners, pronunciations = [], []
    for index, word in enumerate(graph.words):
        for phones in pronounce(word):
            owners.append(index)
            pronunciations.append([phone_index[name] for name in phones])
    noises = [p for p in np.flatnonzero(acoustic.is_filler).tolist() if p != acoustic.silence]
    fillers = [acoustic.silence, *noises]

    tree, order = grow_tree(pronunciations, fillers)
    word_of = np.array(owners, np.int32)[order]
    successors = _rank_successors(graph, word_of)
    return Network(
        tree,
        successors,
        int(graph.start),
        graph.words,
        np.concatenate([word_of, np.full(len(fillers), -1, np.int32)]),
        widest=int(np.diff(tree.first_child).max()) + _most_repeats(successors),
        depth=_backoff_depth(successors.backoff),
    )


def _rank_successors(graph: WordGraph, word_of: Ints) -> Successors:
    """Repeat each arc for every pronunciation of its word, and sort each history's by rank."""
    variants = np.bincount(word_of, minlength=len(graph.words)).astype(np.int32)
    ranks_by_word = np.argsort(word_of, kind="stable").astype(np.int32)
    first_variant = np.cumsum(variants, dtype=np.int32) - variants

    copies = variants[graph.arc_word]
    first_copy = np.concatenate([[0], np.cumsum(copies)]).astype(np.int32)
    arc = np.repeat(np.arange(len(copies), dtype=np.int32), copies)
    variant = np.arange(len(arc), dtype=np.int32) - first_copy[arc]
    rank = ranks_by_word[first_variant[graph.arc_word[arc]] + variant]

    first = first_copy[graph.first_arc]
    history_offset = np.repeat(np.arange(len(first) - 1) * len(word_of), np.diff(first))
    order = np.argsort(history_offset + rank, kind="stable")
    arc = arc[order]
    return Successors(
        first,
        rank[order],
        graph.arc_target[arc],
        graph.arc_logp[arc],
        graph.backoff_state,
        graph.backoff_logp,
        graph.final_logp,
    )


def _most_repeats(successors: Successors) -> int:
    """The most arcs of one history that repeat a word, as a non-deterministic grammar's may."""
    repeats = np.flatnonzero(np.diff(successors.rank) == 0)
    return int(np.bincount(np.searchsorted(successors.first, repeats, "right")).max(initial=0))


def _backoff_depth(backoff: Ints) -> int:
    depth, shorter = 1, backoff[backoff >= 0]
    while len(shorter):
        shorter = backoff[shorter]
        depth, shorter = depth + 1, shorter[shorter >= 0]
    return depth


@step
def find_rank(successors: Successors, begin: int, end: int, rank: int) -> int:
    """The first successor in [begin, end) that has at least this rank."""
    while begin < end:
        middle = (begin + end) >> 1
        below = successors.rank[middle] < rank
        begin, end = (middle + 1, end) if below else (begin, middle)
    return begin
