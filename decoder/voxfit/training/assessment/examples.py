"""What the graders learn from: evidence, gathered as an assessment gathers it, with marks."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxfit.assessment.assessor import Assessor
from voxfit.assessment.columns import Hesitations, hesitations, phone_columns, word_bounds
from voxfit.assessment.evidence import PhoneEvidence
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

_ALTERED_SHARE = 0.25  # of the words that were said well
_ALIKE_SHARE, _ADDED_SHARE = 0.4, 0.15  # of the alterations; the rest put any phone in one's place
_WELL_SAID = 0.9
_ALTERED_WORD = 0.3  # the experts' usual mark for a word with a wrong phone
_NATIVE_SENTENCE = 0.97
_UNKNOWN_SENTENCE = np.full(4, np.nan)


class Example(NamedTuple):
    """A stretch of reading. Marks run from 0 to 1, and are NaN where they are not known."""

    columns: Floats  # (phones, columns)
    bounds: np.ndarray  # (words + 1,)
    hesitations: Hesitations
    phones: Doubles
    words: Doubles
    sentence: Doubles  # accuracy, fluency, prosody and total
    is_altered: bool


class _Word(NamedTuple):
    phones: tuple[int, ...]
    phone_marks: tuple[float, ...]
    mark: float


class Examples:
    """Beside an utterance's own examples come those of its speech against a text that is altered.

    Experts mark few plain errors, and next to none in a reader who is otherwise good.
    """

    def __init__(self, model: Model, acoustic_weight: float) -> None:
        self._assessor, self._acoustic = Assessor(model, Scorers(model)), model.acoustic
        self._weight, names = acoustic_weight, model.acoustic.phones
        self._frame_rate = model.front_end.frame_rate
        self._classes = np.array(PhoneSet(names).classes(names))
        self._rng = np.random.default_rng(0)

    def of_learner(self, features: Floats, marks: Marks, *, alter: bool) -> Iterator[Example]:
        names = self._acoustic.phones
        if unknown := {phone for word in marks.words for phone, _ in word.phones} - set(names):
            raise CorpusError(
                f"the marks of {marks.id} have phones that the model lacks: {unknown}"
            )
        words = [
            _Word(
                tuple(names.index(phone) for phone, _ in word.phones),
                tuple(mark / 2 for _, mark in word.phones),
                word.accuracy / 10,
            )
            for word in marks.words
        ]
        sentence = np.array([marks.accuracy, marks.fluency, marks.prosody, marks.total]) / 10
        yield from self._of_words(features, words, sentence)
        if alter:
            yield from self._altered(features, words)

    def of_native(self, features: Floats, text: str) -> Iterator[Example]:
        """A native reader is taken to be right in everything, and to pause only at punctuation."""
        passage, words = self._assessor.passage(text, Options()), []
        for _, evidence in self._stretches(passage, features):
            bounds = word_bounds(evidence)
            yield Example(
                phone_columns(evidence, self._frame_rate),
                bounds,
                Hesitations(0, 0, 0, 0),
                np.ones(bounds[-1]),
                np.ones(len(bounds) - 1),
                np.full(4, _NATIVE_SENTENCE),
                is_altered=False,
            )
            said = (tuple(evidence.phone[first:end].tolist()) for first, end in pairwise(bounds))
            words += [_Word(phones, (1.0,) * len(phones), 1.0) for phones in said]
        yield from self._altered(features, words)

    def _altered(self, features: Floats, words: Sequence[_Word]) -> Iterator[Example]:
        changed = [
            self._alter(word.phones)
            if min(word.phone_marks) >= _WELL_SAID and self._rng.random() < _ALTERED_SHARE
            else word
            for word in words
        ]
        if changed != words:
            examples = self._of_words(features, changed, _UNKNOWN_SENTENCE)
            yield from (example._replace(is_altered=True) for example in examples)

    def _alter(self, phones: tuple[int, ...]) -> _Word:
        kind, at = self._rng.random(), int(self._rng.integers(len(phones)))
        choices = ~self._acoustic.is_filler
        if kind < _ADDED_SHARE:
            at = len(phones)
        elif kind < _ADDED_SHARE + _ALIKE_SHARE:
            alike = self._classes == self._classes[phones[at]]
            choices = alike if alike.sum() > 1 else choices
        own = phones[min(at, len(phones) - 1)]
        other = int(self._rng.choice(np.setdiff1d(np.flatnonzero(choices), own)))
        altered = (*phones[:at], other, *phones[at + 1 :])
        return _Word(altered, tuple(float(n != at) for n in range(len(altered))), _ALTERED_WORD)

    def _of_words(
        self, features: Floats, words: Sequence[_Word], sentence: Doubles
    ) -> Iterator[Example]:
        terms = [Term("-", (((word.phones,),),)) for word in words]
        passage = Passage(" ".join(term.text for term in terms), terms)
        for stretch, evidence in self._stretches(passage, features):
            bounds = word_bounds(evidence)
            said = [stretch.events[at].word for at in evidence.event[bounds[:-1]]]
            # Of a word that was said twice, there is no telling which the experts marked.
            doubt = np.array([np.nan if said.count(at) > 1 else 0 for at in said])
            phone_marks = np.concatenate([words[at].phone_marks for at in said])
            yield Example(
                phone_columns(evidence, self._frame_rate),
                bounds,
                hesitations(stretch, passage, self._frame_rate),
                phone_marks + np.repeat(doubt, np.diff(bounds)),
                np.array([words[at].mark for at in said]) + doubt,
                sentence,
                is_altered=False,
            )

    def _stretches(self, passage: Passage, features: Floats) -> list[tuple[Stretch, PhoneEvidence]]:
        tracker = self._assessor.tracker(passage, self._weight)
        stretches = *tracker.accept(features), tracker.finish()
        return [(stretch, stretch.evidence) for stretch in stretches if stretch.evidence]
