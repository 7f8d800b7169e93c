"""The WebSocket protocol, with real speech through a real server."""

import io
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
import soundfile
import soxr

from tests.support.samples import SAMPLES, chunks
from tests.support.server import wait_until
from tests.support.sockets import (
    END,
    FLUSH,
    converse,
    drain,
    heard,
    of_type,
    open_socket,
    receive,
    send,
    start,
)

MEETING, LIGHTS, YES = SAMPLES["meeting"], SAMPLES["lights"], SAMPLES["yes"]
START = start(phrases=[sample.text for sample in SAMPLES.values()])
PAUSE = bytes(2 * 32000)


def encoded(sample, rate, **kind):
    file = io.BytesIO()
    soundfile.write(file, soxr.resample(sample.samples, sample.sample_rate, rate), rate, **kind)
    return file.getvalue()


def test_dictation_from_start_to_done(server):
    replies, code = converse(server, start(), *chunks(MEETING.pcm, 3200), END)
    assert replies[0] == {"type": "ready"}
    assert heard(replies) == [MEETING.text]
    assert replies[-1] == {"type": "done", "duration": pytest.approx(MEETING.duration, abs=0.01)}
    assert code == 1000


def test_partials_come_before_the_end_and_only_when_they_change(server):
    with open_socket(server) as socket:
        send(socket, start(), *chunks(MEETING.pcm, 3200))
        early = [receive(socket), receive(socket)]
        send(socket, b"", b"", b"", END)
        replies = early + drain(socket)[0]
    assert early[1]["type"] == "partial"
    partials = [partial["text"] for partial in of_type("partial", replies)]
    assert len(partials) > 1
    assert all(a != b for a, b in pairwise(partials))


def test_partials_can_be_turned_off(server):
    replies, _ = converse(server, START | {"partials": False}, MEETING.pcm, END)
    assert [reply["type"] for reply in replies] == ["ready", "final", "done"]


@pytest.mark.parametrize("size", [333, 3200, 70001])
def test_chunking_changes_no_word_and_no_time(server, size):
    audio = LIGHTS.pcm + PAUSE + MEETING.pcm
    whole, _ = converse(server, START, audio, END)
    cut, _ = converse(server, START, b"", *chunks(audio, size), b"", END)
    assert heard(whole) == [LIGHTS.text, MEETING.text]
    assert of_type("final", cut) == of_type("final", whole)


def test_flush_forces_a_final_and_time_runs_on(server):
    with open_socket(server) as socket:
        send(socket, START | {"partials": False}, LIGHTS.pcm, FLUSH)
        _, first = receive(socket), receive(socket)
        send(socket, YES.pcm, END)
        (second, _), _ = drain(socket)
    assert (first["text"], first["flushed"]) == (LIGHTS.text, True)
    assert (second["text"], second["flushed"]) == (YES.text, False)
    assert second["words"][0]["start"] >= LIGHTS.duration


def test_flush_is_answered_even_without_speech(server):
    replies, _ = converse(server, START, PAUSE, FLUSH, END)
    [final] = of_type("final", replies)
    assert (final["text"], final["words"], final["accepted"]) == ("", [], False)
    assert final["flushed"]


@pytest.mark.parametrize(
    ("declared", "rate", "kind"),
    [
        ({"sample_rate": 48000.0}, 48000, {"format": "RAW", "subtype": "PCM_16"}),
        ({"encoding": "pcm_f32le"}, 16000, {"format": "RAW", "subtype": "FLOAT"}),
        ({}, 44100, {"format": "WAV", "subtype": "PCM_24"}),
        ({}, 48000, {"format": "OGG", "subtype": "OPUS"}),
    ],
)
def test_formats_declared_or_found_in_a_header(server, declared, rate, kind):
    replies, _ = converse(
        server, START | declared, *chunks(encoded(LIGHTS, rate, **kind), 999), END
    )
    assert heard(replies) == [LIGHTS.text]
    assert replies[-1]["duration"] == pytest.approx(LIGHTS.duration, abs=0.05)


def test_sessions_at_once_do_not_mix(server):
    def hear(sample):
        return heard(converse(server, START, *chunks(sample.pcm, 1600), END)[0])

    with ThreadPoolExecutor(len(SAMPLES)) as pool:
        assert list(pool.map(hear, SAMPLES.values())) == [[s.text] for s in SAMPLES.values()]


@pytest.mark.parametrize(
    ("messages", "error", "cause"),
    [
        ([b"\0\0"], "bad_message", "start"),
        ([FLUSH], "bad_message", "start"),
        ([START, START], "bad_message", 'got "start"'),
        (["{"], "bad_message", "JSON"),
        (["[]"], "bad_message", "object"),
        ([{"type": "stop"}], "bad_message", "stop"),
        ([start(sample_rate="fast")], "bad_message", "sample_rate"),
        ([start(sample_rate=0)], "bad_audio", "rate"),
        ([start(encoding="mp7")], "bad_audio", "mp7"),
        ([start(phrase=["typo"])], "bad_options", "phrase"),
        ([start(model="absent")], "bad_options", "en-us"),
        ([start(scorer="absent")], "bad_options", "raw"),
        ([start(grammar="#JSGF V1.0; grammar g; public <a> = <gap>;")], "bad_grammar", "gap"),
        ([START | {"encoding": "pcm_f32le"}, b"\0\0\xc0\x7f" * 1600], "bad_audio", "NaN"),
    ],
)
def test_a_fault_is_named_and_the_slot_is_freed(server, messages, error, cause):
    replies, code = converse(server, *messages)
    assert replies[-1]["type"] == "error"
    assert replies[-1]["error"]["code"] == error
    assert cause in replies[-1]["error"]["message"]
    assert code == 1008
    assert server.engine.open_sessions == 0


def test_another_sessions_fault_goes_unnoticed(server):
    first, second = chunks(LIGHTS.pcm, len(LIGHTS.pcm) // 2)
    with open_socket(server) as socket:
        send(socket, START, first)
        assert converse(server, START, "nonsense")[1] == 1008
        send(socket, second, END)
        assert heard(drain(socket)[0]) == [LIGHTS.text]


def test_a_refusal_can_be_read_by_a_client_that_went_on_sending(server):
    with open_socket(server) as socket:
        send(socket, start(scorer="no-such"))
        wait_until(lambda: socket.close_code is not None)
        send(socket, YES.pcm, END)
        (reply,), code = drain(socket)
    assert "no-such" in reply["error"]["message"]
    assert code == 1008
