"""The sorted tables that hold an n-gram, and how they are built from loose lists."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxfit.language.limits import NO_LIMITS, LanguageModelLimits
from voxfit.numeric.arrays import Floats, Ints

BEGIN, END, UNKNOWN = "<s>", "</s>", "<unk>"
NEVER = -99 * math.log(10)  # the ARPA convention for the log of zero


class Table(NamedTuple):
    """The n-grams of one order, in any sequence."""

    ids: Ints  # (count, n) words, oldest first
    logp: Floats  # (count,)
    backoff: Floats  # (count,)


class Level(NamedTuple):
    """The n-grams of one order, sorted by history and then by word."""

    history: Ints  # (count,) the first n - 1 words, as a row of the level below; 0 for unigrams
    word: Ints  # (count,)
    logp: Floats  # (count,)
    backoff: Floats  # (count,) paid on leaving this n-gram as a history

    def keys(self, word_count: int) -> NDArray[np.int64]:
        """One number per n-gram, rising with the sort order."""
        return self.history.astype(np.int64) * word_count + self.word


def build_levels(
    tables: Sequence[Table], word_count: int, limits: LanguageModelLimits = NO_LIMITS
) -> list[Level]:
    """Sort `tables`, whose unigrams cover every word, and fill their holes.

    A hole is the missing prefix or suffix of a listed n-gram. It is given the probability that
    backing off gives it, so no score changes. Of duplicates, the likeliest is kept.
    """
    levels: list[Level] = []
    suffixes: list[Ints] = []
    longer = np.empty((0, len(tables) + 1), np.int32)
    for table in reversed(tables):
        ids, rows = _distinct(np.vstack([table.ids, longer[:, :-1], longer[:, 1:]]), word_count)
        limits.check("ngrams", len(ids) + sum(len(level.word) for level in levels))
        listed, prefix, suffix = np.split(rows, [len(table.ids), len(table.ids) + len(longer)])
        logp = np.full(len(ids), -np.inf, np.float32)
        np.maximum.at(logp, listed, np.maximum(table.logp, np.float32(NEVER)))
        backoff = np.zeros(len(ids), np.float32)
        if levels:
            levels[0].history[:] = prefix
            suffixes.insert(0, suffix.copy())
            kept = np.maximum(table.logp, np.float32(NEVER)) == logp[listed]
            backoff[listed[kept]] = np.maximum(table.backoff[kept], NEVER)
        levels.insert(0, Level(np.zeros(len(ids), np.int32), ids[:, -1].copy(), logp, backoff))
        longer = ids

    for below, level, suffix in zip(levels, levels[1:], suffixes, strict=False):
        holes = np.isneginf(level.logp)
        level.logp[holes] = below.backoff[level.history[holes]] + below.logp[suffix[holes]]
    return levels


def find_suffixes(levels: Sequence[Level]) -> list[Ints]:
    """Per level, the row below that each n-gram becomes without its oldest word; -1 if none."""
    word_count = len(levels[0].word)
    suffixes = [np.zeros(word_count, np.int32)]
    for below, level in pairwise(levels):
        wanted = level._replace(history=suffixes[-1][level.history]).keys(word_count)
        keys = np.append(below.keys(word_count), np.iinfo(np.int64).max)
        rows = keys.searchsorted(wanted).astype(np.int32)
        rows[keys[rows] != wanted] = -1
        suffixes.append(rows)
    return suffixes


def _distinct(ids: Ints, word_count: int) -> tuple[Ints, Ints]:
    """The distinct rows of `ids` in order, and the place of each row among them."""
    keys = np.zeros(len(ids), np.int64)
    for column in ids.T:
        if (int(keys.max(initial=0)) + 1) * word_count >= 1 << 63:
            keys = np.unique(keys, return_inverse=True)[1].astype(np.int64)
        keys *= word_count
        keys += column
    # np.unique would do the rest too, in about twice the memory.
    order = keys.argsort()
    keys.sort()
    is_new = np.ones(len(keys), np.bool_)
    is_new[1:] = keys[1:] != keys[:-1]
    del keys
    places = np.empty(len(ids), np.int32)
    places[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return ids[order[is_new]], places
