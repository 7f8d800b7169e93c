"""Readings spliced from the samples, at the times that `align` gives their words."""

import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from voxfit import Audio, AudioError, OptionsError, Recognizer, TextError

RATE = 16000
LINES = [SAMPLES[name] for name in ("weather", "meeting", "lights")]
WEATHER, MEETING, LIGHTS = LINES
TEXT = "\n".join(line.text for line in LINES)


def pause(seconds):
    return np.random.default_rng(0).normal(0, 2e-4, round(seconds * RATE)).astype(np.float32)


def audio(*parts):
    return Audio(np.concatenate(parts), RATE)


def labels(result):
    return [
        (word.word, word.status, word.miscue)
        for word in result.words
        if word.miscue and word.miscue != "substitution"
    ]


@pytest.fixture(scope="module")
def at(recognizer):
    """The sample at which each word of the weather begins."""
    words = recognizer.align(WEATHER.path, WEATHER.text).words
    return {word.word: round(word.start * RATE) for word in words}


def test_a_repeat_and_a_restart_are_no_errors(recognizer, at):
    said = WEATHER.samples
    repeat = audio(said[: at["nice"]], pause(0.2), said[at["very"] :])
    result = recognizer.assess(repeat, WEATHER.text)
    assert labels(result) == [("very", "repeated", "repetition")]

    result = recognizer.assess(audio(said[: at["be"]], pause(0.3), said), WEATHER.text)
    assert labels(result) == [(word, "repeated", "restart") for word in ("the", "weather", "will")]
    assert result.scores.completeness == 100
    assert result.scores.fluency < recognizer.assess(WEATHER.path, WEATHER.text).scores.fluency


def test_a_word_begun_and_broken_off_and_a_long_pause(recognizer, at):
    said, start = WEATHER.samples, at["morning"]
    broken = audio(said[: start + RATE // 5], pause(0.4), said[start:])
    assert labels(recognizer.assess(broken, WEATHER.text))[-1][::2] == ("morning", "false_start")
    halting = audio(said[: at["nice"]], pause(4), said[at["nice"] :])
    assert [label[::2] for label in labels(recognizer.assess(halting, WEATHER.text))] == [
        ("nice", "long_pause")
    ]


def test_a_skipped_line_keeps_the_place(recognizer):
    result = recognizer.assess(audio(WEATHER.samples, LIGHTS.samples), TEXT)
    assert labels(result) == [(word, "omitted", "skipped_line") for word in MEETING.text.split()]
    assert all(word.accuracy == 0 for word in result.words if word.status == "omitted")
    assert result.scores.completeness == pytest.approx(100 * 14 / 23, abs=0.1)
    assert result.scores.total < 60 < result.scores.accuracy


def test_other_speech_and_hundreds_of_unread_words_do_not_lose_it(recognizer):
    unread = "Purple elephants juggle quietly under enormous bridges. " * 60
    aside = np.tile(np.concatenate((MEETING.samples, SAMPLES["digits"].samples)), 6)
    reading = audio(WEATHER.samples, aside, LIGHTS.samples)
    result = recognizer.assess(reading, f"{WEATHER.text} {unread} {LIGHTS.text}")
    read = [word for word in result.words if word.status in ("ok", "mispronounced")]
    assert " ".join(word.word for word in read) == f"{WEATHER.text} {LIGHTS.text}"
    assert read[9].start > reading.duration - LIGHTS.duration
    assert any("is not the text" in warning for warning in result.warnings)


def test_a_word_in_another_script_is_reported_and_not_held_against_the_reader(recognizer):
    result = recognizer.assess(LIGHTS.path, "Turn on the 厨房 kitchen light.")
    assert [word.word for word in result.words if word.status == "omitted"] == ["厨房"]
    assert result.scores.completeness == 100
    assert any("厨房" in warning for warning in result.warnings)


def test_numbers_keep_their_spelling_and_pronunciations_are_honoured(recognizer):
    [word] = recognizer.assess(SAMPLES["digits"].path, "4279").words
    assert (word.word, word.phones[0].ipa, word.phones[-1].ipa) == ("4279", "f", "n")
    given = {"pronunciations": {"oui": ["Y EH S"]}}
    [word] = recognizer.assess(SAMPLES["yes"].path, "Oui!", given).words
    assert (word.status, [phone.phone for phone in word.phones]) == ("ok", ["Y", "EH", "S"])


@pytest.mark.parametrize("seconds", [0, 0.005, 3])
def test_no_speech_scores_nothing(recognizer, seconds):
    result = recognizer.assess(audio(pause(seconds)), LIGHTS.text)
    assert {word.status for word in result.words} == {"omitted"}
    assert not any(dict(result.scores).values()) and result.words_correct_per_minute == 0
    assert "no word of the text was heard" in result.warnings


def test_a_long_reading_is_marked_within_a_second_however_it_is_cut(recognizer):
    text = "\n".join([TEXT] * 5)
    samples = np.concatenate([line.samples for line in LINES] * 5 + [pause(1)])
    session, marked_at = recognizer.assessment(text), []
    for chunk in chunks(samples, 799):
        marked_at += [(mark.index, session.duration) for mark in session.accept(chunk)]
    assert session.finish() == []
    result = session.result()
    assert [word.index for word in result.words] == [at for at, _ in marked_at] == list(range(115))
    assert all(0 < time - result.words[at].end < 1 for at, time in marked_at)

    whole = recognizer.assessment(text)
    whole.accept(samples)
    assert whole.result() == result
    with pytest.raises(AudioError, match="finished"):
        whole.accept(samples)


def test_a_word_passed_over_is_marked_again_when_the_reader_goes_back(recognizer):
    session = recognizer.assessment(TEXT)
    reading = audio(WEATHER.samples, LIGHTS.samples, MEETING.samples, LIGHTS.samples)
    marks = [mark.status for mark in session.accept(reading.samples) if mark.word == "project"]
    assert marks == ["omitted", "ok"]
    assert session.result().scores.completeness == 100


def test_another_model_warns_that_it_is_uncalibrated():
    result = Recognizer("en-us-classic").assess(LIGHTS.path, "Turn on the chicken light")
    assert any("uncalibrated" in warning for warning in result.warnings)
    accuracy = {word.word: word.accuracy for word in result.words}
    assert accuracy["chicken"] < 60 < accuracy["light"]


def test_bad_arguments_name_their_fault(recognizer):
    with pytest.raises(TextError, match="empty"):
        recognizer.assess(LIGHTS.path, " ")
    with pytest.raises(OptionsError, match="leave out phrases"):
        recognizer.assessment("yes", {"phrases": ["yes"]})
