"""The follower, on frames made from a known reading."""

import numpy as np
import pytest

from tests.support.toy import random_acoustic
from voxfit.acoustic.model import Position
from voxfit.assessment import follower as following
from voxfit.assessment.follower import Follower, Kind

ACOUSTIC = random_acoustic(np.random.default_rng(0))
STATES = len(ACOUSTIC.codebook_of)


def random_words(count):
    """Distinct, and long enough to be told apart in three phones."""
    rng = np.random.default_rng(1)
    words = dict.fromkeys(tuple(rng.integers(1, 4, 12).tolist()) for _ in range(2 * count))
    return list(words)[:count]


def frames_of(states):
    scores = np.full((len(states), STATES), -3, np.float32)
    scores[np.arange(len(states)), states] = 0
    return scores


def said(word, phones=None):
    """Two frames for each state of the word's first `phones`, and a pause."""
    positions = [Position.BEGIN, *[Position.INTERNAL] * (len(word) - 2), Position.END]
    hmms = ACOUSTIC.hmm_of[positions, word, (0, *word[:-1]), (*word[1:], 0)][:phones]
    return frames_of(ACOUSTIC.hmm_states[[*hmms, 0]].ravel().repeat(2))


def babble(frames):
    speech = np.flatnonzero(~ACOUSTIC.is_filler[ACOUSTIC.state_phone])
    return frames_of(np.random.default_rng(2).choice(speech, frames))


def follow(words, parts, chunk=50, is_lost=False):
    follower, scores = Follower(ACOUSTIC, [[(word,)] for word in words]), np.concatenate(parts)
    for start in range(0, len(scores), chunk):
        follower.look_around(is_lost=is_lost)
        follower.advance(scores[start : start + chunk])
    return follower.events(0)


@pytest.mark.parametrize(
    "order",
    [[0, 1, 2, 3], [0, 1, 1, 2], [0, 1, 2, 0, 1, 2, 3], [0, 2, 3], [0, 1, 30, 31], [20, 21, 2, 3]],
)
def test_any_order_of_words_is_found_with_its_times(order):
    words = random_words(40)
    events = follow(words, [said(words[at]) for at in order])
    assert events == [(Kind.WORD, at, 78 * n, 78 * n + 72) for n, at in enumerate(order)]


def test_a_broken_word_and_other_speech_are_told_apart():
    words = random_words(5)
    parts = [said(words[0]), said(words[1], 5), said(words[1]), babble(500), said(words[2])]
    events = follow(words, parts)
    kinds = [Kind.WORD, Kind.FRAGMENT, Kind.WORD, Kind.OTHER, Kind.WORD]
    assert [event.kind for event in events] == kinds
    assert [event.word for event in events if event.kind is not Kind.OTHER] == [0, 1, 1, 2]


def test_a_reader_beyond_reach_is_found_once_they_are_known_to_be_lost(monkeypatch):
    monkeypatch.setattr(following, "_REACH", 400)
    words = random_words(100)
    parts = [said(words[at]) for at in (0, 90, 91)]

    def found(**how):
        return [event.word for event in follow(words, parts, **how) if event.kind is Kind.WORD]

    assert 90 not in found()
    assert found(is_lost=True) == [0, 90, 91]


def test_a_long_reading_keeps_its_history_as_the_reach_moves(monkeypatch):
    monkeypatch.setattr(following, "_REACH", 400)
    monkeypatch.setattr(following, "_REACH_BACK", 200)
    words = random_words(400)
    parts = [said(word) for word in words]
    events = follow(words, parts)
    assert [(event.kind, event.word) for event in events] == [(Kind.WORD, n) for n in range(400)]
    assert follow(words, parts, chunk=7) == events
