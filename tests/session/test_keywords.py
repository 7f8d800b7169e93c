import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from tests.support.sounds import RATE, breath, hush, joined, noise, streamed, trimmed
from voxfit import Audio, GrammarError, LimitError, OptionsError, TextError

WEATHER, MEETING, LIGHTS = (SAMPLES[name].samples for name in ("weather", "meeting", "lights"))
TALK = joined(trimmed(WEATHER), trimmed(MEETING), trimmed(LIGHTS), trimmed(WEATHER))
KEYWORDS = {"keywords": ["New Project!", "kitchen", "the weather", "banana"]}


def test_each_hit_is_a_segment_in_the_users_spelling(recognizer):
    segments = recognizer.recognize(Audio(TALK, RATE), KEYWORDS).segments
    assert [s.text for s in segments] == ["the weather", "New Project!", "kitchen", "the weather"]
    assert all(segment.accepted and segment.confidence >= 0.5 for segment in segments)
    claim = " ".join(SAMPLES[name].text for name in ("weather", "meeting", "lights", "weather"))
    aligned = {word.word: word for word in recognizer.align(Audio(TALK, RATE), claim).words}
    for word, name in zip(segments[1].words, ("new", "project"), strict=True):
        assert (word.start, word.end) == pytest.approx(
            (aligned[name].start, aligned[name].end), abs=0.1
        )


def test_a_hit_does_not_wait_for_a_pause(recognizer):
    session, delays = recognizer.session(KEYWORDS), []
    for chunk in chunks(TALK, 160):
        delays += [session.duration - segment.end for segment in session.accept(chunk)]
        assert session.partial == ""
    assert len(delays) == 4
    assert max(delays) < 0.65


def test_chunks_change_nothing(recognizer):
    options = KEYWORDS | {"other_speech": True}
    results = [streamed(recognizer.session(options), TALK, size) for size in (333, len(TALK))]
    assert results[0] == results[1]


def test_a_keyword_is_found_each_time_and_at_the_very_end(recognizer):
    thrice = np.tile(trimmed(SAMPLES["digits"].samples), 3)
    segments = streamed(recognizer.session({"keywords": ["4279"]}), thrice)
    assert [segment.text for segment in segments] == ["4279"] * 3


def test_of_two_alike_only_the_one_that_was_said_is_reported(recognizer):
    options = {"keywords": ["kitchen lied", "kitchen light", "kitten light"], "threshold": 0.05}
    assert recognizer.recognize(Audio(LIGHTS, RATE), options).text == "kitchen light"


def test_the_threshold_trades_misses_for_false_alarms(recognizer):
    def hits(threshold):
        options = {"keywords": ["morning", "warning sign", "object"], "threshold": threshold}
        return len(streamed(recognizer.session(options), TALK))

    assert hits(1) == 0 < hits(None) < hits(0)


def test_other_speech_is_reported_only_on_request(recognizer):
    samples = joined(WEATHER, hush(1), SAMPLES["yes"].samples)
    options = {"keywords": ["very nice"]}
    assert len(streamed(recognizer.session(options), samples)) == 1
    segments = streamed(recognizer.session(options | {"other_speech": True}), samples)
    assert [segment.text for segment in segments] == ["", "very nice", "", ""]


def test_noise_is_no_keyword(recognizer):
    samples = joined(hush(1), noise(1, 0.2), np.zeros(RATE), breath(3))
    assert not streamed(recognizer.session({"keywords": ["stop", "up", "yes", "alexa"]}), samples)


def test_a_guessed_pronunciation_is_marked_and_can_be_replaced(recognizer):
    (guessed,) = streamed(recognizer.session({"keywords": ["projekt"]}), MEETING)
    options = {"keywords": ["xq"], "pronunciations": {"xq": ["P R AA JH EH K T"]}}
    (given,) = streamed(recognizer.session(options), MEETING)
    assert (guessed.words[0].guessed, given.words[0].guessed, given.text) == (True, False, "xq")


def test_keywords_can_be_a_language_model(recognizer):
    stored = recognizer.language_model(b"kitchen\nbanana\n", "keywords")
    assert recognizer.recognize(Audio(TALK, RATE), language_model=stored).text == "kitchen"


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"keywords": [" "]}, GrammarError, "empty"),
        ({"keywords": ["?!"]}, TextError, "nothing to pronounce"),
        ({"keywords": ["la " * 40]}, LimitError, "shorten"),
        ({"keywords": [f"word {n}" for n in range(2000)]}, LimitError, "fewer"),
        ({"keywords": ["a"], "phrases": ["b"]}, OptionsError, "not both"),
        ({"keywords": "computer"}, OptionsError, "list"),
    ],
)
def test_a_bad_list_is_refused(recognizer, options, error, cause):
    with pytest.raises(error, match=cause):
        recognizer.session(options)
