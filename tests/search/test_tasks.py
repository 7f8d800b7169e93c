"""What a task makes of key presses, and meaning on the segments of real speech."""

from itertools import pairwise

from tests.support.samples import SAMPLES
from voxfit import Options
from voxfit.search.tasks import Tasks


def test_keys_fill_digits_as_speech_does(model):
    tasks = Tasks(model)
    task = tasks.get(Options(grammar="builtin:digits?minlength=2;maxlength=3"))
    assert task.takes_keys and not tasks.get(Options(phrases=["one"])).takes_keys
    assert task.read_keys("012") == ("zero one two", "digits", {"digits": "012"})
    assert [task.read_keys(keys) for keys in ("", "1", "1234", "1*")] == [None] * 4
    assert [task.takes_more_keys(keys) for keys in ("", "12", "123")] == [True, True, False]
    assert (
        tasks.get(Options(grammar="builtin:digits", numerals=True)).read_keys("012").text == "012"
    )
    assert tasks.get(Options(grammar="builtin:boolean")).read_keys("2").slots == {"boolean": False}


def test_a_segment_has_a_meaning_only_if_it_is_accepted(recognizer):
    grammar = "public <switch> = turn (on | off) {state} the (kitchen | hall) {room} light;"
    (segment,) = recognizer.recognize(SAMPLES["lights"].path, {"grammar": grammar}).segments
    assert (segment.intent, segment.slots) == ("switch", {"state": "on", "room": "kitchen"})
    for segment in recognizer.recognize(SAMPLES["weather"].path, {"grammar": grammar}).segments:
        assert (segment.accepted, segment.intent, segment.slots) == (False, None, {})


def test_a_wildcard_is_filled_by_dictation(recognizer):
    sentences = {
        "intents": {"Talk": {"data": [{"sentences": ["I would like to talk about {topic}"]}]}},
        "lists": {"topic": {"wildcard": True}},
    }
    options = {"sentences": sentences}
    (segment,) = recognizer.recognize(SAMPLES["meeting"].path, options).segments
    assert (segment.intent, segment.slots) == ("Talk", {"topic": "the new project"})
    assert all(a.start < a.end <= b.start for a, b in pairwise(segment.words))
    assert recognizer.verify(SAMPLES["meeting"].path, options=options).text == segment.text
    assert recognizer.recognize(SAMPLES["weather"].path, options).text == ""


def test_numerals_in_speech(recognizer):
    options = {"grammar": "builtin:digits?length=4", "numerals": True}
    (segment,) = recognizer.recognize(SAMPLES["digits"].path, options).segments
    assert (segment.text, segment.slots) == ("4279", {"digits": "4279"})
    (dictated,) = recognizer.recognize(SAMPLES["digits"].path, {"numerals": True}).segments
    assert dictated.words[-1].word.endswith("79") and dictated.intent is None


def test_a_warning_about_the_task_reaches_the_transcript(recognizer):
    (warning,) = recognizer.recognize(SAMPLES["yes"].path, {"phrases": ["(yes|no)"]}).warnings
    assert "`sentences`" in warning
