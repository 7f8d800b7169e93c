import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from tests.support.sounds import RATE, hush, joined, noise, streamed, trimmed

LIGHTS, DIGITS = SAMPLES["lights"], SAMPLES["digits"]
COMMANDS = {"phrases": [LIGHTS.text, "turn off the kitchen light"]}
CHATTER = np.tile(joined(*(trimmed(SAMPLES[name].samples) for name in ("weather", "meeting"))), 2)


def over(background, speech, decibels, start=2.0):
    mixed = background * 10 ** (-decibels / 20)
    mixed[int(start * RATE) :][: len(speech)] += speech
    return mixed.astype(np.float32)


@pytest.mark.parametrize("decibels", [20, 30])
def test_a_command_is_final_while_a_faint_voice_goes_on(recognizer, decibels):
    session, finals = recognizer.session(COMMANDS), []
    for chunk in chunks(over(CHATTER, LIGHTS.samples, decibels), 1600):
        finals += [(s.text, session.duration - s.end) for s in session.accept(chunk) if s.accepted]
    ((text, delay),) = finals
    assert text == LIGHTS.text
    assert delay < 1.6


def test_faint_digits_do_not_enter_a_number(recognizer):
    samples = over(np.tile(trimmed(DIGITS.samples), 4), DIGITS.samples, 25, start=0.9)[: 4 * RATE]
    first, *_ = segments = streamed(recognizer.session({"grammar": "builtin:digits"}), samples)
    assert first.slots == {"digits": "4279"}
    assert streamed(recognizer.session({"grammar": "builtin:digits"}), samples, 10**6) == segments


def test_a_bang_does_not_make_the_talker_faint(recognizer):
    bang = noise(0.15, 0.5) * np.linspace(1, 0, int(0.15 * RATE))
    samples = joined(hush(0.3), bang, LIGHTS.samples / 30)
    segments = streamed(recognizer.session(COMMANDS | {"reject": False}), samples)
    assert [segment.text for segment in segments] == [LIGHTS.text]


def test_a_soft_command_after_a_loud_one_is_heard(recognizer):
    samples = joined(LIGHTS.samples, hush(1.5), LIGHTS.samples / 20)
    assert [s.text for s in streamed(recognizer.session(COMMANDS), samples)] == [LIGHTS.text] * 2
