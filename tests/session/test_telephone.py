import numpy as np
import pytest
import soxr

from benchmarks.support.tones import CALL_TONES, dialled, played
from tests.support.samples import SAMPLES
from tests.support.sounds import joined, streamed
from voxfit import Audio

FOUR_DIGITS = {"grammar": "builtin:digits?length=4"}
SPOKEN = soxr.resample(SAMPLES["digits"].samples, 16000, 8000)
TASKS = {
    "dictation": {},
    "phrases": {"phrases": ["no", "oh", "two", "who", "one"], "reject": False},
    "keywords": {"keywords": ["no", "oh", "two"], "threshold": 0.1},
}


def pause(seconds):
    return np.zeros(round(8000 * seconds), np.float32)


def keyed(keys):
    return played(dialled(keys))


def answers(recognizer, options, *parts):
    segments = streamed(recognizer.session(options, 8000), joined(*parts), 160)
    return [segment.slots.get("digits") for segment in segments]


@pytest.mark.parametrize("model_name", [None, "en-us-classic"])
@pytest.mark.parametrize("task", TASKS)
def test_tones_are_never_words(recognizer, task, model_name):
    if model_name:
        recognizer = recognizer.classic or recognizer
    cadences = [*CALL_TONES.values(), dialled("159#")]
    call = joined(*(played([*cadence, ((), 0.5)]) for cadence in cadences))
    call += np.random.default_rng(0).normal(0, 0.002, len(call))
    assert streamed(recognizer.session(TASKS[task], 8000), call) == []
    assert recognizer.recognize(Audio(call, 8000), TASKS[task]).segments == []


def test_speech_straight_after_a_beep_is_heard(recognizer):
    call = joined(played(CALL_TONES["voicemail beep"]), SPOKEN, played(CALL_TONES["busy, America"]))
    assert answers(recognizer, FOUR_DIGITS, call) == ["4279"]


def test_keys_fill_digits_as_speech_does(recognizer):
    by_key, by_voice = (
        recognizer.recognize(Audio(samples, 8000), FOUR_DIGITS).segments
        for samples in (keyed("4279"), SPOKEN)
    )
    for (segment,) in (by_key, by_voice):
        assert (segment.text, segment.intent) == ("four two seven nine", "digits")
        assert segment.slots == {"digits": "4279"}
    assert [word.start for word in by_key[0].words] == pytest.approx([0, 0.2, 0.4, 0.6], abs=0.02)


def test_an_entry_ends_when_full_or_at_a_hash_or_after_a_wait(recognizer):
    session = recognizer.session(FOUR_DIGITS, 8000)
    assert len(session.accept(keyed("1234"))) == 1
    assert [press.key for press in session.take_keys()] == list("1234")
    assert session.take_keys() == []
    any_length = {"grammar": "builtin:digits"}
    parts = keyed("12#3"), pause(2), keyed("4"), pause(4), keyed("5")
    assert answers(recognizer, any_length, *parts) == ["12", "34", "5"]


def test_too_few_keys_or_a_wrong_one_is_rejected(recognizer):
    assert answers(recognizer, FOUR_DIGITS, keyed("123#12*0000#")) == [None, None, "0000"]


def test_keys_pressed_before_the_question_are_kept(recognizer):
    session = recognizer.session({"phrases": ["yes"]}, 8000)
    assert session.accept(keyed("98")) + session.configure(FOUR_DIGITS) == []
    (segment,) = session.accept(keyed("76"))
    assert segment.slots == {"digits": "9876"}
    assert session.configure(FOUR_DIGITS) + session.finish() == []
