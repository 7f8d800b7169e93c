"""A teacher's running record: which attempt counts for each word, and what the rest are.

A repetition is no error, and a word that the reader corrects is right.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np
from rapidfuzz.distance import Indel

from voxfit.assessment.attempts import Attempt
from voxfit.assessment.follower import Kind
from voxfit.assessment.passage import Passage
from voxfit.assessment.phones import PhoneSet
from voxfit.results import AssessedWord, Miscue, ReadingStatus

PASS_MARK = 60.0
"""The least accuracy of a word or a phone that is right."""

LONG_PAUSE = 3.0  # seconds, after which a teacher would give the word
_LINE_WORDS = 5  # so many omitted in a row are a line, wherever the text's own lines break
_LEAST_LIKENESS = 0.45  # of the phones of an attempt to those of its word
_SOUND_GAP = 0.08  # seconds between the sounds of a word that is sounded out


def status_of(accuracy: float) -> ReadingStatus:
    return "ok" if accuracy >= PASS_MARK else "mispronounced"


def counted_attempts(attempts: Sequence[Attempt], words: int) -> dict[int, int]:
    """For each word that was read, the index of the attempt that counts.

    They are the longest run in the order of the text, with the most right, and then the earliest.
    """
    worth, latest = np.zeros(words + 1), np.full(words + 1, -1)  # by word, from 1
    before = {}
    for at, (kind, word, _, _, accuracy, _) in enumerate(attempts):
        if kind is Kind.WORD:
            previous = int(worth[: word + 1].argmax())
            total = worth[previous] + 1 + 0.25 * (accuracy >= PASS_MARK)
            if total > worth[word + 1]:
                before[at] = int(latest[previous])
                worth[word + 1], latest[word + 1] = total, at
    counted, at = {}, int(latest[worth.argmax()])
    while at >= 0:
        counted[attempts[at].word], at = at, before[at]
    return dict(sorted(counted.items()))


class RunningRecord:
    def __init__(self, passage: Passage, attempts: Sequence[Attempt], phones: PhoneSet) -> None:
        self._passage, self._attempts, self._phones = passage, attempts, phones
        self._counted = counted_attempts(attempts, len(passage))
        self._uncounted = self._label_uncounted()

    def words(self) -> Iterator[AssessedWord]:
        """Every word of the text, in order, with all other speech between."""
        misread = {
            self._attempts[at].word
            for at, (_, miscue) in self._uncounted.items()
            if miscue == "self_correction" and self._attempts[at].kind is Kind.WORD
        }
        ends = [(-1, -1), *self._counted.items(), (len(self._passage), len(self._attempts))]
        for (word_before, before), (word, at) in pairwise(ends):
            time = self._attempts[before].end if before >= 0 else 0.0
            yield from self._omitted(range(word_before + 1, word), time)
            for other in range(before + 1, at):
                yield self._entry(other, None, *self._uncounted[other])
            if word < len(self._passage):
                status = status_of(self._attempts[at].accuracy)
                miscue = "self_correction" if word in misread else self._miscue_of_counted(at)
                yield self._entry(at, word, status, miscue)

    def words_correct_per_minute(self) -> float:
        """The clock runs from the first attempt at the text to the last, pauses and all."""
        on_text = [
            attempt
            for at, attempt in enumerate(self._attempts)
            if self._uncounted.get(at) != ("inserted", "insertion")
        ]
        right = sum(self._attempts[at].accuracy >= PASS_MARK for at in self._counted.values())
        return 60 * right / (on_text[-1].end - on_text[0].start) if right else 0.0

    def _label_uncounted(self) -> dict[int, tuple[ReadingStatus, Miscue]]:
        counted = set(self._counted.values())
        labels: dict[int, tuple[ReadingStatus, Miscue]] = {}
        for is_word, group in groupby(
            range(len(self._attempts)), lambda at: self._attempts[at].kind is Kind.WORD
        ):
            run = list(group)
            if is_word:
                labels |= {at: self._label_word(at, counted) for at in run if at not in counted}
            else:
                labels |= dict.fromkeys(run, ("inserted", self._label_strays(run)))
        return labels

    def _label_word(self, at: int, counted: set[int]) -> tuple[ReadingStatus, Miscue]:
        attempt = self._attempts[at]
        if (kept := self._counted.get(attempt.word)) is None:
            return "inserted", "insertion"  # out of its place
        if at < kept and attempt.accuracy < PASS_MARK <= self._attempts[kept].accuracy:
            return "repeated", "self_correction"
        is_run = any(
            0 <= near < len(self._attempts)
            and near not in counted
            and self._attempts[near][:2] == (Kind.WORD, attempt.word + near - at)
            for near in (at - 1, at + 1)
        )
        return "repeated", "restart" if is_run else "repetition"

    def _label_strays(self, run: list[int]) -> Miscue:
        """What fragments and other speech are, in the light of the word that follows them."""
        if run[-1] + 1 == len(self._attempts):
            return "insertion"
        strays, word = [self._attempts[at] for at in run], self._attempts[run[-1] + 1]
        phones = [phone for stray in strays for phone in stray.phones]
        heard = self._phones.classes([phone.heard or phone.phone for phone in phones])
        wanted = self._phones.classes([phone.phone for phone in word.phones])
        is_begun = any(stray[:2] == (Kind.FRAGMENT, word.word) for stray in strays)
        likeness = Indel.normalized_similarity(heard, wanted)
        if not (likeness >= _LEAST_LIKENESS or (is_begun and len(heard) <= 3 * len(wanted))):
            return "insertion"
        if any(second.start - first.end >= _SOUND_GAP for first, second in pairwise(phones)):
            return "sounding_out"
        is_part = all(stray.kind is Kind.FRAGMENT for stray in strays) and len(heard) < len(wanted)
        return "false_start" if is_part or word.accuracy < PASS_MARK else "self_correction"

    def _miscue_of_counted(self, at: int) -> Miscue | None:
        attempt = self._attempts[at]
        if at - 1 in self._uncounted and self._attempts[at - 1].kind is not Kind.WORD:
            _, miscue = self._uncounted[at - 1]
            if miscue != "insertion":
                return miscue
        if 2 * sum(phone.accuracy < PASS_MARK for phone in attempt.phones) > len(attempt.phones):
            return "substitution"
        if at and attempt.start - self._attempts[at - 1].end >= LONG_PAUSE:
            return "long_pause"
        return None

    def _omitted(self, words: range, time: float) -> Iterator[AssessedWord]:
        passage, miscue = self._passage, self._miscue_of_omitted(words)
        for word in words:
            yield AssessedWord(
                word=passage.terms[word].text,
                index=word,
                start=time,
                end=time,
                accuracy=0,
                status="omitted",
                miscue=miscue if passage.ways[word] else None,
                phones=[self._phones.verdict(p, time, time, 0, None) for p in passage.phones(word)],
                guessed=passage.terms[word].guessed,
            )

    def _miscue_of_omitted(self, words: range) -> Miscue:
        if words.stop == len(self._passage):
            return "not_reached"
        line_starts = sum(self._passage.begins_line[words.start : words.stop + 1])
        is_line = len(words) >= _LINE_WORDS or (len(words) > 1 and line_starts > 1)
        return "skipped_line" if is_line else "omission"

    def _entry(
        self, at: int, index: int | None, status: ReadingStatus, miscue: Miscue | None
    ) -> AssessedWord:
        attempt = self._attempts[at]
        term = self._passage.terms[attempt.word] if attempt.kind is Kind.WORD else None
        return AssessedWord(
            word=term.text if term else "",
            index=index,
            start=attempt.start,
            end=attempt.end,
            accuracy=attempt.accuracy,
            status=status,
            miscue=miscue,
            phones=attempt.phones,
            guessed=bool(term and term.guessed),
        )
