"""Back-off n-gram language models of any order."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from voxfit import storage
from voxfit.language.checks import Checker, loading
from voxfit.language.graph import WordGraph
from voxfit.language.limits import NO_LIMITS, LanguageModelLimits
from voxfit.language.ngram.graph import build_graph
from voxfit.language.ngram.levels import (
    BEGIN,
    END,
    NEVER,
    UNKNOWN,
    Level,
    Table,
    build_levels,
    find_suffixes,
)
from voxfit.language.text.textfile import word_key

_KIND, _VERSION = "n-gram", 1


@dataclass(frozen=True, eq=False, repr=False)
class NGram:
    """An n-gram in which every prefix and suffix of a listed n-gram is listed too.

    `words` are in lower case and include <s> and </s>. Unigram i is word i.
    """

    words: tuple[str, ...]
    levels: tuple[Level, ...]

    @classmethod
    def from_tables(
        cls, words: Sequence[str], tables: Sequence[Table], limits: LanguageModelLimits = NO_LIMITS
    ) -> "NGram":
        """Build from one table per order, whose ids index `words` and whose logs are natural.

        Words that differ only in case become one. A word without a unigram never occurs, except
        that a model without </s> may end anywhere.
        """
        check = Checker(_KIND)
        check.require(tables, "it has no tables")
        for order, table in enumerate(tables, 1):
            check.require(table.ids.shape[1:] == (order,), f"table {order} has the wrong width")
            check.indices(f"a word of table {order}", table.ids.ravel(), None, len(words))
            check.logs(f"logp {order}", table.logp, len(table.ids), allow_zero=True)
            check.logs(f"backoff {order}", table.backoff, len(table.ids), allow_zero=True)

        lowered = [word_key(word) for word in words]
        ids = {word: index for index, word in enumerate(sorted({*lowered, BEGIN, END}))}
        renumbered = np.array([ids[word] for word in lowered], np.int32)
        tables = [table._replace(ids=renumbered[table.ids]) for table in tables]
        unlisted = np.setdiff1d(np.arange(len(ids), dtype=np.int32), tables[0].ids)
        defaults = Table(
            unlisted[:, None],
            np.where(unlisted == ids[END], 0, NEVER).astype(np.float32),
            np.zeros(len(unlisted), np.float32),
        )
        unigrams = Table._make(map(np.concatenate, zip(tables[0], defaults, strict=True)))
        return cls(tuple(ids), tuple(build_levels([unigrams, *tables[1:]], len(ids), limits)))

    @property
    def order(self) -> int:
        return len(self.levels)

    @property
    def counts(self) -> tuple[int, ...]:
        """How many n-grams there are of each order, from 1."""
        return tuple(len(level.word) for level in self.levels)

    def __repr__(self) -> str:
        return f"NGram(counts={self.counts})"

    def tables(self) -> Iterator[Table]:
        """The n-grams of each order in turn, spelled out as rows of word ids."""
        ids = np.empty((1, 0), np.int32)
        for level in self.levels:
            ids = np.column_stack([ids[level.history], level.word])
            yield Table(ids, level.logp, level.backoff)

    def logp(self, word: str, history: Sequence[str] = ()) -> float:
        """Log probability of `word` after `history`, which is given oldest first.

        A word outside the vocabulary counts as <unk>, or scores -inf if the model has none.
        """
        unknown = self._word_ids.get(UNKNOWN, -1)
        recent = history[max(0, len(history) - self.order + 1) :]
        ids = [self._word_ids.get(each, unknown) for each in (*recent, word)]
        penalty = 0.0
        while ids:
            if (row := self._find(ids)) >= 0:
                return penalty + float(self.levels[len(ids) - 1].logp[row])
            if len(ids) > 1 and (row := self._find(ids[:-1])) >= 0:
                penalty += float(self.levels[len(ids) - 2].backoff[row])
            del ids[0]
        return -math.inf

    def score(self, words: Iterable[str]) -> float:
        """Log probability of a whole sentence, its end included."""
        sentence = [BEGIN, *words, END]
        return sum(
            self.logp(sentence[at], sentence[max(0, at - self.order) : at])
            for at in range(1, len(sentence))
        )

    @cached_property
    def _word_ids(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    def _find(self, ids: Sequence[int]) -> int:
        """The row of an n-gram in its level, or -1."""
        row = 0
        for level, word in zip(self.levels, ids, strict=False):
            # Any other type of needle would make NumPy convert the whole table.
            first, end = level.history.searchsorted(np.array([row, row + 1], np.int32))
            row = int(first + level.word[first:end].searchsorted(np.int32(word)))
            if row == end or level.word[row] != word:
                return -1
        return row

    def to_graph(self) -> WordGraph:
        """The graph, without <unk>, under which every sentence scores as it does here.

        A word with an arc in some state also has one in the state that it backs off to.
        """
        return build_graph(self.words, self.levels)

    def validate(self) -> None:
        """Raise `ModelError` unless the tables are consistent."""
        check = Checker(_KIND)
        check.names("words", self.words)
        check.require(len(set(self.words)) == len(self.words), "a word is listed twice")
        check.require(BEGIN in self.words and END in self.words, "<s> or </s> is missing")
        check.require(self.counts[:1] == (len(self.words),), "a word has no unigram")
        histories = 1
        for order, level in enumerate(self.levels, 1):
            count = len(level.word)
            check.indices(f"word {order}", level.word, count, len(self.words))
            check.indices(f"history {order}", level.history, count, histories)
            check.logs(f"logp {order}", level.logp, count)
            check.logs(f"backoff {order}", level.backoff, count)
            keys = level.keys(len(self.words))
            check.require((keys[1:] > keys[:-1]).all(), f"the {order}-grams are not sorted")
            histories = count
        check.require(not self.levels[-1].backoff.any(), "the longest n-grams have back-offs")
        check.require(
            all((rows >= 0).all() for rows in find_suffixes(self.levels)),
            "the suffix of an n-gram is missing",
        )

    def save(self, folder: Path) -> None:
        arrays = {
            f"{name}_{order}": array
            for order, level in enumerate(self.levels, 1)
            for name, array in level._asdict().items()
        }
        storage.save(folder, _KIND, _VERSION, {"words": self.words, "order": self.order}, arrays)

    @classmethod
    def load(cls, folder: Path) -> "NGram":
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        with loading(folder):
            levels = tuple(
                Level(*(arrays[f"{name}_{order}"] for name in Level._fields))
                for order in range(1, meta["order"] + 1)
            )
            ngram = cls(tuple(meta["words"]), levels)
            ngram.validate()
        return ngram
