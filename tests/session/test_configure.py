import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from tests.support.sounds import hush, joined, streamed, trimmed
from voxfit import GrammarError, OptionsError

LIGHTS, YES, DIGITS = (SAMPLES[name] for name in ("lights", "yes", "digits"))
WAKE, COMMAND = {"keywords": ["new project"]}, {"phrases": [LIGHTS.text, "stop the music"]}
ONE_BREATH = joined(trimmed(SAMPLES["meeting"].samples), trimmed(LIGHTS.samples), hush(1.5))


def test_a_stream_goes_from_wake_word_to_command_to_answer(recognizer):
    tasks = iter([COMMAND, {"grammar": "builtin:boolean"}, WAKE])
    session, heard = recognizer.session(WAKE), []
    for chunk in chunks(joined(ONE_BREATH, YES.samples, hush(1.5)), 1600):
        segments = session.accept(chunk)
        while segments:
            heard += segments
            segments = session.configure(next(tasks))
    assert [segment.text for segment in heard] == ["new project", LIGHTS.text, "yes"]
    assert heard[1].start == pytest.approx(heard[0].end, abs=0.2)


def test_a_late_change_loses_nothing(recognizer):
    session = recognizer.session(WAKE)
    (hit,) = session.accept(joined(ONE_BREATH, hush(10)))
    (command,) = session.configure(COMMAND)
    assert (hit.text, command.text) == ("new project", LIGHTS.text)
    assert session.configure(COMMAND) + session.finish() == []


def test_an_utterance_in_progress_is_heard_from_its_start(recognizer):
    session, middle = recognizer.session({"phrases": ["yes", "no"]}), len(DIGITS.samples) // 2
    assert session.accept(DIGITS.samples[:middle]) + session.configure() == []
    assert [segment.text for segment in streamed(session, DIGITS.samples[middle:])] == [DIGITS.text]


def test_nothing_before_a_flush_or_long_ago_is_heard_again(recognizer):
    session = recognizer.session(WAKE)
    assert session.accept(LIGHTS.samples) + session.flush() + session.configure(COMMAND) == []
    assert session.flush() + session.configure(WAKE) == []
    assert session.accept(joined(LIGHTS.samples, np.zeros(35 * 16000))) == []
    assert session.configure(COMMAND) + session.finish() == []


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"grammar": "public <a> = <missing>;"}, GrammarError),
        ({"scorer": "none such"}, OptionsError),
        ({"speaker": "another"}, OptionsError),
    ],
)
def test_the_old_task_stands_if_the_new_is_refused(recognizer, options, error):
    session = recognizer.session(COMMAND)
    session.accept(LIGHTS.samples[:9000])
    with pytest.raises(error):
        session.configure(options)
    assert [segment.text for segment in streamed(session, LIGHTS.samples[9000:])] == [LIGHTS.text]
