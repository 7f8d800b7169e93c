"""The text that is to be read."""

import re
from collections.abc import Sequence
from functools import cached_property

from voxfit.assessment.follower import Way
from voxfit.verification.claim import Term

_CLAUSE_END = re.compile(r"""[.,;:!?\u2014\u2026]["'\u201d\u2019)\]]*$""")


class Passage:
    """Its words are counted as they are written, so that "1984" is one."""

    def __init__(self, text: str, terms: Sequence[Term]) -> None:
        self.terms = terms
        self.begins_line: list[bool] = []
        self.begins_clause: list[bool] = []
        """Whether a good reader may pause before the word."""
        start = 0
        for index, term in enumerate(terms):
            after = start + len(terms[index - 1].text) if index else 0
            found = text.find(term.text, after, after + len(term.text) + 1000)
            between = text[start:found] if found >= 0 else ""
            self.begins_line.append(not index or "\n" in between)
            self.begins_clause.append(
                self.begins_line[-1] or bool(_CLAUSE_END.search(between.rstrip()))
            )
            start = max(start, found)

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def ways(self) -> list[list[Way]]:
        """For each word. One that cannot be pronounced has none."""
        distinct = {term: _ways(term) for term in set(self.terms)}
        return [distinct[term] for term in self.terms]

    def phones(self, word: int) -> list[int]:
        """Those of its likeliest pronunciation."""
        return [phone for way in self.ways[word][:1] for phones in way for phone in phones]


def _ways(term: Term) -> list[Way]:
    """Of a reading in several words, only their first pronunciations: the products are too many."""
    ways: list[Way] = []
    for reading in term.readings:
        if len(reading) == 1:
            ways += [(phones,) for phones in reading[0]]
        else:
            ways.append(tuple(pronunciations[0] for pronunciations in reading))
    return ways
