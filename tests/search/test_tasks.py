"""What a task makes of key presses, and meaning on the segments of real speech."""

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
    (segment,) = recognizer.recognize("samples/lights.wav", {"grammar": grammar}).segments
    assert (segment.intent, segment.slots) == ("switch", {"state": "on", "room": "kitchen"})
    for segment in recognizer.recognize("samples/weather.wav", {"grammar": grammar}).segments:
        assert (segment.accepted, segment.intent, segment.slots) == (False, None, {})
