"""How far the other sentences of a grammar put the chosen one in doubt, and where."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from voxfit.language.grammar.compiled import Grammar
from voxfit.numeric.arrays import Doubles, Flags
from voxfit.search.lattice.lattice import Lattice

_SENTENCES_COMPARED = 20


class Competition(NamedTuple):
    posterior: float  # of the sentence, with all those that come to the same
    doubts: Doubles  # (places,): the share of the others that differ from it there


def competition(lattice: Lattice, grammar: Grammar, spoken: Sequence[str]) -> Competition:
    """Among the likeliest sentences. "Zero" for "oh" is no competitor, nor an untagged word."""
    sentences = lattice.sentences(_SENTENCES_COMPARED)
    doubts, alike = np.zeros(2 * len(spoken) + 1), 0.0
    for words, share in sentences:
        if words == list(spoken) or grammar.mean_the_same(words, spoken):
            alike += share
        else:
            doubts += share * differing_places(spoken, words)
    total = sum(share for _, share in sentences) or 1.0
    return Competition(alike / total, doubts / total)


def differing_places(words: Sequence[object], other: Sequence[object]) -> Flags:
    """Where `words` must change to become `other`. Gaps and words alternate, a gap first."""
    differs = np.zeros(2 * len(words) + 1, bool)
    for edit in Levenshtein.editops(words, other):
        differs[2 * edit.src_pos + (edit.tag != "insert")] = True
    return differs
