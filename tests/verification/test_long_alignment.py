"""Alignment keeps its place, whatever is added to the recording or to the text."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.alignment import Piece, measure, sentences
from benchmarks.support.music import music
from tests.support.samples import SAMPLES
from tests.support.sounds import RATE, hush, joined, written
from voxfit import Audio, TextError
from voxfit.corpus.reader import read_corpus
from voxfit.features.spool import spooled_features
from voxfit_client import Client

MEETING, WEATHER, LIGHTS, DIGITS = (
    Piece(SAMPLES[name].samples, SAMPLES[name].text)
    for name in ("meeting", "weather", "lights", "digits")
)
NO_AUDIO = np.zeros(0, np.float32)
UNREAD = " ".join(["whereupon seventeen purple giraffes galloped across Patagonia"] * 45)
SPEECH = Piece(np.tile(DIGITS.samples, 14), "")
MUSIC = Piece(music(24, RATE), "")


def audio_and_text(pieces):
    audio = Audio(joined(*(piece.samples for piece in pieces)), RATE)
    return audio, " ".join(piece.text for piece in pieces)


def assert_kept_its_place(result, pieces):
    """Every word is in its own piece, and every piece that lacks audio or text is reported."""
    assert all(a.start <= a.end <= b.start for a, b in pairwise(result.words))
    words, end = (word for word in result.words if word.status != "inserted"), 0.0
    for samples, text in pieces:
        start, end = end, end + len(samples) / RATE
        own = [next(words) for _ in text.split()]
        assert [word.word for word in own] == text.split()
        if not text:
            spans = [(s.start, s.end) for s in result.left_out if s.kind == "audio"]
            assert pytest.approx((start, end), abs=0.7) in spans
        elif not len(samples):
            (stretch,) = (each for each in result.left_out if each.text == text)
            assert result.words[stretch.index] == own[0]
            assert {word.status for word in own} == {"omitted"}
        else:
            assert all(start < (w.start + w.end) / 2 < end and w.end > w.start for w in own), own
    assert next(words, None) is None


@pytest.mark.parametrize("place", [0, 2, 3], ids=["before", "inside", "after"])
@pytest.mark.parametrize(
    ("hazard", "warning"),
    [
        (SPEECH, "the text lacks what is heard at"),
        (MUSIC, "the text lacks what is heard at"),
        (Piece(NO_AUDIO, UNREAD), "the recording lacks 315 words from 'whereupon seventeen"),
        (Piece(NO_AUDIO, "東京"), "cannot pronounce '東京'"),
    ],
    ids=["speech", "music", "unread", "script"],
)
def test_a_hazard_costs_only_itself_and_is_reported(recognizer, hazard, warning, place):
    pieces = [MEETING, WEATHER, LIGHTS]
    pieces.insert(place, hazard)
    result = recognizer.align(*audio_and_text(pieces))
    assert_kept_its_place(result, pieces)
    assert len(result.left_out) == 1
    assert result.warnings[0].startswith(warning)


def test_other_speech_in_place_of_a_passage_is_not_taken_for_it(recognizer):
    pieces = [MEETING, SPEECH, Piece(NO_AUDIO, UNREAD), WEATHER, LIGHTS]
    assert_kept_its_place(recognizer.align(*audio_and_text(pieces)), pieces)


def test_a_long_pause_is_not_left_out_and_the_claim_stands(recognizer):
    result = recognizer.verify(*audio_and_text([MEETING, Piece(hush(45), ""), WEATHER]))
    assert (result.accepted, result.left_out, result.warnings) == (True, [], [])


def test_a_text_that_is_never_said_is_left_out_whole(recognizer):
    result = recognizer.verify(Audio(hush(30), RATE), UNREAD)
    assert (result.accepted, [each.text for each in result.left_out]) == (False, [UNREAD])


def test_a_word_in_another_script_sinks_a_claim_until_it_has_phones(recognizer):
    audio, text = Audio(LIGHTS.samples, RATE), "turn on the кухня light"
    result = recognizer.verify(audio, text, {"threshold": 0})
    assert (result.accepted, "`pronunciations`" in result.reason) == (False, True)
    assert recognizer.verify(audio, text, {"pronunciations": {"кухня": ["K IH CH AH N"]}}).accepted
    with pytest.raises(TextError, match="кухня"):
        recognizer.verify(audio, "кухня")


def test_the_route_and_the_client_tell_what_was_left_out(server):
    pieces = [Piece(MUSIC.samples[: 4 * RATE], ""), MEETING, Piece(NO_AUDIO, UNREAD), LIGHTS]
    audio, text = audio_and_text(pieces)
    with Client(server.url) as client:
        result = client.verify(written(audio.samples), text)
    assert_kept_its_place(result, pieces)
    assert (result.accepted, len(result.warnings)) == (False, 2)


def test_a_real_chapter_survives_every_hazard_at_once(recognizer, corpus):
    utterances = read_corpus(corpus("read-adapt"))
    pieces = sentences(utterances, 45)
    unread = " ".join(each.text for each in utterances[-12:])
    pieces.insert(3, Piece(NO_AUDIO, f"{unread} 東京"))
    pieces.insert(1, Piece(joined(*(p.samples for p in sentences(utterances[100:], 20))), ""))
    tally = measure(recognizer.align, [MUSIC, *pieces])
    assert tally.placed > 0.97 * tally.words
    assert tally.omitted > 0.97 * tally.unread
    assert tally.reported_seconds > 0.9 * tally.added_seconds


def test_spooled_features_are_the_recordings_own(model, classic_model, monkeypatch):
    monkeypatch.setattr("voxfit.features.spool._LONGEST_IN_MEMORY", 0)
    monkeypatch.setattr("voxfit.features.spool._STRIDE", 0.7)
    audio, _ = audio_and_text([MEETING, WEATHER])
    for front_end in (model.front_end, classic_model.front_end):
        whole = front_end.features(audio)
        with spooled_features(front_end, audio) as spooled:
            assert len(spooled) == len(whole)
            for rows in (slice(None), slice(100, 228), slice(400, 10**6), slice(7, 7)):
                assert np.array_equal(spooled[rows], whole[rows])


def test_memory_beyond_the_audio_does_not_grow_with_it(recognizer, monkeypatch):
    def peak(minutes):
        audio, text = audio_and_text([MEETING, Piece(hush(60 * minutes), ""), WEATHER])
        tracemalloc.start()
        try:
            recognizer.align(audio, text)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr("voxfit.features.spool._LONGEST_IN_MEMORY", 0)
    peak(0.4)
    assert peak(3.2) - peak(1.2) < 1.5e6  # the features alone would be twice that
