"""The running record, from attempts written out by hand."""

from itertools import combinations

import numpy as np
import pytest

from voxfit.assessment.attempts import Attempt
from voxfit.assessment.follower import Kind
from voxfit.assessment.grader import word_accuracy
from voxfit.assessment.miscues import PASS_MARK, RunningRecord, counted_attempts
from voxfit.assessment.passage import Passage
from voxfit.assessment.phones import PhoneSet
from voxfit.verification.claim import Term

SAID = {
    "the": "DH AH",
    "cat": "K AE T",
    "sat": "S AE T",
    "on": "AA N",
    "my": "M AY",
    "house": "HH AW S",
    "today": "T AH D EY",
}
NAMES = sorted({*" ".join(SAID.values()).split(), "AO", "R", "B", "IY", "L", "UW", "F", "G", "P"})
PHONES = PhoneSet(NAMES)
TEXT = "the cat sat\non my\nhouse today"
WORDS = TEXT.split()


def indices(phones):
    return tuple(NAMES.index(phone) for phone in phones.split())


def record(reading):
    """`word` is right and `word?` wrong; `word/K` is a fragment, `/B_IY` other speech, `.` 1 s."""
    terms = [Term(word, (((indices(SAID[word]),),),)) for word in WORDS]
    attempts, time = [], 0.0
    for item in reading.split():
        if item == ".":
            time += 1
            continue
        word, _, sounds = item.rstrip("?").partition("/")
        kind = Kind.OTHER if not word else Kind.FRAGMENT if sounds else Kind.WORD
        accuracy = 20 if item.endswith("?") else 90
        spoken = indices(sounds.replace("_", " ") or SAID[word])
        times = np.linspace(time, time + 0.5, len(spoken) + 1)
        phones = [PHONES.verdict(p, *times[n : n + 2], accuracy, p) for n, p in enumerate(spoken)]
        index = WORDS.index(word) if word else 0
        attempts.append(Attempt(kind, index, time, time + 0.5, accuracy, phones))
        time += 0.5
    return RunningRecord(Passage(TEXT, terms), attempts, PHONES)


@pytest.mark.parametrize(
    ("reading", "labels"),
    [
        ("the cat sat on my house today", []),
        ("the cat cat sat on my house today", ["cat repeated repetition"]),
        (
            "the cat the cat sat on my house today",
            ["the repeated restart", "cat repeated restart"],
        ),
        (
            "the cat? cat sat on my house today",
            ["cat repeated self_correction", "cat ok self_correction"],
        ),
        (
            "the cat sat on my /HH_AO_R_S house today",
            [" inserted self_correction", "house ok self_correction"],
        ),
        ("the cat/K cat sat on my house today", [" inserted false_start", "cat ok false_start"]),
        (
            "the cat/K . /AE . /T cat sat on my house today",
            [*[" inserted sounding_out"] * 3, "cat ok sounding_out"],
        ),
        ("the /B_L_UW cat sat on my house today", [" inserted insertion"]),
        ("the sat on my house today", ["cat omitted omission"]),
        ("the cat sat house today", ["on omitted skipped_line", "my omitted skipped_line"]),
        ("the cat sat on my house", ["today omitted not_reached"]),
        ("the cat . . . sat on my house today", ["sat ok long_pause"]),
        ("the cat? sat on my house today", ["cat mispronounced substitution"]),
        ("the sat cat on my house today", ["sat inserted insertion", "sat omitted omission"]),
        ("the sat cat sat on my house today", ["sat repeated repetition"]),
    ],
)
def test_each_miscue_is_labelled_at_its_word(reading, labels):
    words = list(record(reading).words())
    assert [f"{w.word} {w.status} {w.miscue}" for w in words if w.miscue] == labels
    assert all(word.status == "ok" for word in words if not word.miscue)
    assert [(w.index, w.word) for w in words if w.index is not None] == list(enumerate(WORDS))
    assert [word.start for word in words] == sorted(word.start for word in words)


@pytest.mark.parametrize(
    ("reading", "right", "seconds"),
    [
        ("the cat sat on", 4, 2),
        ("the cat cat sat on", 4, 2.5),
        ("the cat? cat sat on", 4, 2.5),
        ("the cat? sat on", 3, 2),
        ("the . . sat on", 3, 3.5),
        ("/B_L_UW . the cat . /B_L_UW", 2, 1),
        ("the?", 0, 1),
    ],
)
def test_words_correct_per_minute_counts_as_teachers_do(reading, right, seconds):
    assert record(reading).words_correct_per_minute() == pytest.approx(60 * right / seconds)


def test_the_attempts_that_count_are_the_best_that_are_in_order():
    rng = np.random.default_rng(0)

    def worth(chosen):
        return sum(1 + 0.25 * (attempt.accuracy >= PASS_MARK) for attempt in chosen)

    for _ in range(100):
        attempts = [
            Attempt(Kind.WORD, int(rng.integers(5)), 0, 0, rng.choice([0, 99]), [])
            for _ in range(7)
        ]
        ordered = (
            some
            for size in range(6)
            for some in combinations(attempts, size)
            if [each.word for each in some] == sorted({each.word for each in some})
        )
        counted = counted_attempts(attempts, 5)
        assert list(counted.values()) == sorted(counted.values())
        assert worth(attempts[at] for at in counted.values()) == max(map(worth, ordered))


def test_a_word_passes_if_and_only_if_all_its_phones_do():
    rng = np.random.default_rng(0)
    for _ in range(500):
        phones = rng.uniform(50, 100, rng.integers(1, 6)).round(1)
        accuracy = word_accuracy(rng.uniform(0, 100), phones)
        assert (accuracy >= PASS_MARK) == (phones.min() >= PASS_MARK)
        assert min(phones.min(), PASS_MARK) <= accuracy <= phones.mean() + 0.05


def test_phones_of_another_alphabet_keep_their_names():
    assert PHONES.verdict(NAMES.index("DH"), 0, 1, 9, NAMES.index("D")).ipa == "ð"
    assert PhoneSet(["A", "B", "SH"]).verdict(2, 0, 1, 9, None).ipa == "SH"
