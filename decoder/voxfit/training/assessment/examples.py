"""What the graders learn from: evidence, gathered as an assessment gathers it, with marks."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxfit.assessment.assessor import Assessor
from voxfit.assessment.columns import word_bounds
from voxfit.assessment.passage import Passage
from voxfit.assessment.phones import PhoneSet
from voxfit.assessment.tracker import Stretch
from voxfit.errors import CorpusError
from voxfit.models.model import Model
from voxfit.numeric.arrays import Doubles, Floats
from voxfit.options import Options
from voxfit.scoring.registry import Scorers
from voxfit.training.assessment.marks import Marks
from voxfit.verification.claim import Term

_ALTERED_SHARE = 0.3  # of the words that were said well
_ALIKE_SHARE, _ADDED_SHARE = 0.5, 0.15  # of the alterations; the rest put any phone in one's place
_WELL_SAID = 90


class Example(NamedTuple):
    passage: Passage
    stretch: Stretch  # with evidence
    phones: Doubles  # (rows of the evidence,) from 0 to 100, or NaN where the mark is unknown
    sentence: Doubles | None  # accuracy, fluency, prosody and total


class _Word(NamedTuple):
    phones: tuple[int, ...]
    marks: tuple[float, ...]


class Examples:
    def __init__(self, model: Model) -> None:
        self._assessor, self._acoustic = Assessor(model, Scorers(model)), model.acoustic
        names = model.acoustic.phones
        self._classes = np.array(PhoneSet(names).classes(names))
        self._rng = np.random.default_rng(0)

    def of_learner(self, features: Floats, marks: Marks) -> Iterator[Example]:
        try:
            words = [
                _Word(
                    tuple(self._acoustic.phones.index(phone) for phone, _ in word.phones),
                    tuple(50 * mark for _, mark in word.phones),
                )
                for word in marks.words
            ]
        except ValueError:
            raise CorpusError(
                f"the marks of {marks.id} have a phone that the model lacks"
            ) from None
        sentence = 10 * np.array([marks.accuracy, marks.fluency, marks.prosody, marks.total])
        return self._of_words(features, words, sentence)

    def of_native(self, features: Floats, text: str) -> Iterator[Example]:
        """A native reader is taken to be right in everything."""
        passage = self._assessor.passage(text, Options())
        for stretch in self._stretches(passage, features):
            assert stretch.evidence
            phones = np.full(len(stretch.evidence.phone), 100.0)
            yield Example(passage, stretch, phones, np.full(4, 100.0))

    def altered(self, features: Floats, example: Example) -> Iterator[Example]:
        """The same speech against a text with some phones changed, which are then wrong.

        Experts mark few plain errors, and next to none in a reader who is otherwise good.
        """
        evidence, first = example.stretch.evidence, example.stretch.first_frame
        assert evidence
        words = []
        for start, end in pairwise(word_bounds(evidence)):
            phones = tuple(evidence.phone[start:end].tolist())
            is_chosen = self._rng.random() < _ALTERED_SHARE
            is_right = example.phones[start:end].min() >= _WELL_SAID
            unmarked = _Word(phones, (np.nan,) * len(phones))
            words.append(self._alter(phones) if is_chosen and is_right else unmarked)
        return self._of_words(features[first : first + evidence.end[-1] + 30], words, None)

    def _alter(self, phones: tuple[int, ...]) -> _Word:
        kind, at = self._rng.random(), int(self._rng.integers(len(phones)))
        choices = ~self._acoustic.is_filler
        if kind < _ADDED_SHARE:
            at = len(phones)
        elif kind < _ADDED_SHARE + _ALIKE_SHARE:
            alike = self._classes == self._classes[phones[at]]
            choices = alike if alike.sum() > 1 else choices
        other = self._rng.choice(
            np.setdiff1d(np.flatnonzero(choices), phones[min(at, len(phones) - 1)])
        )
        altered = (*phones[:at], int(other), *phones[at + 1 :])
        return _Word(altered, tuple(0.0 if n == at else 100.0 for n in range(len(altered))))

    def _of_words(
        self, features: Floats, words: Sequence[_Word], sentence: Doubles | None
    ) -> Iterator[Example]:
        terms = [Term("-", (((word.phones,),),)) for word in words]
        passage = Passage(" ".join(term.text for term in terms), terms)
        for stretch in self._stretches(passage, features):
            assert stretch.evidence
            events = stretch.evidence.event[word_bounds(stretch.evidence)[:-1]]
            said = [stretch.events[at].word for at in events]
            # Of a word that was said twice, there is no telling which the experts marked.
            marks = [np.where(said.count(at) > 1, np.nan, words[at].marks) for at in said]
            yield Example(passage, stretch, np.concatenate(marks), sentence)

    def _stretches(self, passage: Passage, features: Floats) -> list[Stretch]:
        tracker = self._assessor.tracker(passage)
        return [each for each in (*tracker.accept(features), tracker.finish()) if each.evidence]
