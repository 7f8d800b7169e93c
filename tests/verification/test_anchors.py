from itertools import pairwise

import numpy as np
import pytest

from voxfit.verification.alignment import WINDOW, AnchoredText, Cut
from voxfit.verification.anchors import Anchor, common_runs
from voxfit.verification.claim import Term

WORD = Term("word", ((((1, 2, 3),),),))


@pytest.mark.parametrize("seed", range(20))
def test_runs_match_equal_words_and_keep_their_order(seed):
    heard, text = np.random.default_rng(seed).integers(3, size=(2, 60)).tolist()
    runs = common_runs(heard, text)
    pairs = [pair for run in runs for pair in run]
    assert pairs
    assert all(heard[at] == text[written] for at, written in pairs)
    assert all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(pairs))
    assert all((a[0] + 1, a[1] + 1) == b for run in runs for a, b in pairwise(run))


def test_what_lies_between_a_long_addition_and_a_long_omission_is_matched():
    shared, added, unread = range(10), range(100, 400), range(500, 800)
    assert common_runs([*added, *shared], [*shared, *unread]) == [[(300 + i, i) for i in shared]]


def test_a_refrain_is_matched_verse_by_verse():
    text = [1, 2, 3, 4, 5] * 200
    assert common_runs(text, text) == [[(i, i) for i in range(1000)]]


@pytest.mark.parametrize(("heard", "text"), [([], [1, 2, 3]), ([1, 2], [1, 2]), ([1, 2, 3], [3])])
def test_too_few_words_make_no_run(heard, text):
    assert common_runs(heard, text) == []


def run_of(first_term, first_frame, count):
    """Words of 30 frames, with 10 between them."""
    starts = range(first_frame, first_frame + 40 * count, 40)
    return [Anchor(first_term + i, start, start + 30) for i, start in enumerate(starts)]


def test_of_a_passage_that_has_no_time_only_the_edges_are_sought():
    text = AnchoredText([WORD] * 1020, [run_of(0, 0, 10), run_of(1010, 400, 10)], 800)
    sought = text.sought(Cut(0, 0))
    assert list(sought) == [*range(14), *range(1006, 1020)]
    assert text.cut(Cut(0, 0), max(sought)) is text.end


def test_words_that_are_heard_later_are_not_sought_in_other_speech():
    text = AnchoredText([WORD] * 20, [run_of(0, 3 * WINDOW, 20)], 4 * WINDOW)
    assert (text.sought(Cut(0, 0)), text.cut(Cut(0, 0), -1)) == ({}, None)


def test_a_window_ends_between_two_anchors():
    run = run_of(0, 0, 200)
    text, start = AnchoredText([WORD] * 200, [run], 8000), Cut(0, 0)
    cut = text.cut(start, max(text.sought(start)))
    assert WINDOW // 2 < run[cut.term - 1].end < cut.frame < run[cut.term].start < WINDOW + 10
