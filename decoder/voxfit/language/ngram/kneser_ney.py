"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998)."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from voxfit.errors import OptionsError, TextError
from voxfit.language.limits import NO_LIMITS, LanguageModelLimits
from voxfit.language.ngram.levels import BEGIN, END, NEVER, Level
from voxfit.language.ngram.model import NGram
from voxfit.language.text.textfile import word_key
from voxfit.numeric.arrays import Ints

# For counts of 0, 1, 2 and more, where the text is too small or too regular to tell.
_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


class _Counted(NamedTuple):
    """The n-grams of one order, sorted as in a `Level`."""

    history: Ints
    word: Ints
    suffix: Ints  # the row below, without the oldest word
    occurrences: Ints


def estimate(
    sentences: Iterable[Sequence[str]],
    order: int = 3,
    *,
    variants: Iterable[Sequence[str]] = (),
    limits: LanguageModelLimits = NO_LIMITS,
) -> NGram:
    """The n-gram of `sentences`, which are words without <s> and </s>. Empty ones are ignored.

    `variants` are other ways to say them: an n-gram found only there counts once. The order is
    lower than asked if no sentence is long enough.
    """
    if order < 1:
        raise OptionsError(f"the order of an n-gram cannot be {order}: give 1 or more")
    limits.check("order", order)
    ids: dict[str, int] = {}
    said, also_said = _numbered(sentences, ids), _numbered(variants, ids)
    if not len(said):
        raise TextError("there are no words to learn from: give at least one sentence")
    keys = [word_key(word) for word in ids]
    if BEGIN in keys or END in keys:
        raise TextError(f"a sentence has {BEGIN} or {END} among its words: leave them out")
    keys += [BEGIN, END]
    words = sorted(set(keys))
    places = {word: index for index, word in enumerate(words)}
    text = np.array([places[key] for key in keys], np.int32)[np.concatenate([said, also_said])]
    counted = _count(text, len(said), places[BEGIN], order, limits)
    return NGram(tuple(words), tuple(_smooth(counted, places[BEGIN])))


def _numbered(sentences: Iterable[Sequence[str]], ids: dict[str, int]) -> Ints:
    """The sentences end to end, each between -2 for <s> and -1 for </s>. Words join `ids`."""
    text = array("i")
    for sentence in sentences:
        if sentence:
            text.extend([-2, *(ids.setdefault(word, len(ids)) for word in sentence), -1])
    return np.asarray(text, np.int32)


def _count(
    text: Ints, counted_length: int, begin: int, order: int, limits: LanguageModelLimits
) -> list[_Counted]:
    word_count = int(text.max()) + 1
    levels: list[_Counted] = []
    ends = np.arange(len(text))  # where an n-gram of the current order ends
    rows = np.zeros(len(text), np.int32)  # the row of the shorter n-gram that ends at each place
    while len(levels) < order and len(ends):
        keys, found = np.unique(
            rows[ends - 1].astype(np.int64) * word_count + text[ends], return_inverse=True
        )
        limits.check("ngrams", len(keys) + sum(len(level.word) for level in levels))
        suffix = np.empty(len(keys), np.int32)
        suffix[found] = rows[ends]
        occurrences = np.bincount(found[ends < counted_length], minlength=len(keys)).clip(1)
        history, word = (part.astype(np.int32) for part in np.divmod(keys, word_count))
        levels.append(_Counted(history, word, suffix, occurrences.astype(np.int32)))
        rows[ends] = found
        ends = ends[text[ends - len(levels) + 1] != begin]
    return levels


def _smooth(counted: Sequence[_Counted], begin: int) -> list[Level]:
    levels: list[Level] = []
    shorter = np.full(1, 1 / (len(counted[0].word) - 1))  # uniform over all words but <s>
    for depth, (history, word, suffix, occurrences) in enumerate(counted):
        counts = np.where(word == begin, 0, occurrences)
        if depth + 1 < len(counted):
            # A shorter n-gram counts the different words before it, unless it opens a sentence.
            preceded = np.bincount(counted[depth + 1].suffix, minlength=len(word))
            counts = np.where(preceded > 0, preceded, counts)
        taken = _discounts(counts)[counts.clip(max=3)]
        totals = np.bincount(history, counts, len(shorter))
        spare = np.ones(len(shorter))
        np.divide(np.bincount(history, taken, len(shorter)), totals, spare, where=totals > 0)
        shorter = (counts - taken) / totals[history] + spare[history] * shorter[suffix]

        if levels:
            levels[-1].backoff[:] = np.log(spare)
        logp = np.where(word == begin, NEVER, np.log(shorter)).astype(np.float32)
        levels.append(Level(history, word, logp, np.zeros(len(word), np.float32)))
    return levels


def _discounts(counts: Ints) -> np.ndarray:
    """What is taken from a count of 0, 1, 2, and 3 or more."""
    seen = np.bincount(counts.clip(max=5), minlength=6)[1:5]  # how many n-grams have each count
    if not seen.all():
        return _FALLBACK_DISCOUNTS
    count = np.arange(1, 4)
    discounts = count - (count + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:-1]
    return np.append(0, discounts) if (discounts > 0).all() else _FALLBACK_DISCOUNTS
