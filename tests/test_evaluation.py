from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.samples import FOLDER, SAMPLES
from voxfit.corpus.reader import read_corpus
from voxfit.evaluation import Outcome, Report, count_errors, evaluate

sentences = st.lists(st.sampled_from(["a", "an", "b"]), max_size=7).map(tuple)


@cache
def edits(first, second):
    if not first or not second:
        return len(first) + len(second)
    paired = edits(first[1:], second[1:]) + (first[0] != second[0])
    return min(paired, edits(first[1:], second) + 1, edits(first, second[1:]) + 1)


@settings(derandomize=True, deadline=None, database=None)
@given(sentences, sentences)
def test_errors_are_the_edit_distance_whatever_the_case(first, second):
    assert count_errors(" ".join(first).upper(), "  ".join(second)) == edits(first, second)


def test_totals_weigh_words_and_seconds():
    report = Report(
        (
            Outcome("1", "x", "a b c", "a b c", duration=3, cpu_seconds=0.5),
            Outcome("2", "y", "a", "b b", duration=1, cpu_seconds=1.5),
            Outcome("3", "x", "a", "", duration=4, cpu_seconds=0),
        )
    )
    assert (report.errors, report.words, report.cpu_per_second) == (3, 5, 0.25)
    assert {name: each.error_rate for name, each in report.speakers.items()} == {"x": 0.25, "y": 2}
    assert (Report(()).error_rate, Report(()).cpu_per_second) == (0, 0)


@pytest.mark.parametrize("streamed", [False, True])
def test_real_speech_is_scored(recognizer, streamed):
    right = next(each for each in read_corpus(FOLDER) if each.id == "lights")
    wrong = replace(right, text=f"{right.text} please")
    options = {"phrases": [sample.text for sample in SAMPLES.values()]}
    seen = []
    report = evaluate(recognizer, [right, wrong], options, streamed=streamed, progress=seen.append)
    assert [outcome.errors for outcome in report.utterances] == [0, 1]
    assert tuple(seen) == report.utterances
    assert report.duration == pytest.approx(2 * SAMPLES["lights"].duration)
