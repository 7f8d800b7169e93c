"""Through the `wyoming` package's own reader and writer."""

import runpy
import socket
from contextlib import contextmanager

import hassil
import pytest
import yaml
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.error import Error
from wyoming.event import read_event, write_event
from wyoming.info import Describe, Info
from wyoming.ping import Ping, Pong

from benchmarks.support.speech import to_pcm
from benchmarks.support.waiting import TIMEOUT
from tests.support.needs import ROOT
from tests.support.samples import SAMPLES, chunks
from tests.support.server import running_server, wait_until
from tests.support.sounds import spoken
from voxfit.audio.files import read_audio

UNKNOWN = b'{"type": "select-program", "data": {"name": "voxfit"}}\n'
START = AudioStart(16000, 2, 1)
YES = [AudioChunk(16000, 2, 1, chunk) for chunk in chunks(SAMPLES["yes"].pcm, 2048)]


@contextmanager
def sending(server, *events):
    """Send events or raw bytes, and give the server's events."""
    address = ("127.0.0.1", server.wyoming_port)
    with socket.create_connection(address, TIMEOUT) as link, link.makefile("rwb") as file:
        for event in events:
            file.write(event) if isinstance(event, bytes) else write_event(event.event(), file)
        file.flush()
        yield iter(lambda: read_event(file), None)


def test_it_is_off_unless_asked_for(recognizer):
    with running_server(recognizer) as server:
        assert server.wyoming_port is None


def test_describe_and_ping(server, model):
    with sending(server, UNKNOWN, Describe(), Ping("there?")) as replies:
        (program,) = Info.from_event(next(replies)).asr
        assert Pong.from_event(next(replies)).text == "there?"
    (offered,) = program.models
    assert program.installed and offered.installed
    assert (offered.name, offered.languages) == (model.name, ["en"])


def test_requests_follow_each_other_on_one_connection(server):
    whole = [Transcribe(language="en-US"), START, *YES, AudioStop()]
    with sending(server, *whole, AudioStop(), *YES, AudioStop()) as replies:
        assert [Transcript.from_event(next(replies)).text for _ in range(3)] == ["yes", "", "yes"]


@pytest.mark.parametrize(
    ("events", "code"),
    [
        ([b"hello\n"], "bad_message"),
        ([b"[]\n"], "bad_message"),
        ([b'{"data": {}}\n'], "bad_message"),
        ([b'{"type": "audio-start", "data": {"rate": 16000}}\n'], "bad_message"),
        ([b'{"type": "audio-chunk", "payload_length": "many"}\n'], "bad_message"),
        ([b'{"type": "audio-chunk", "payload_length": 2000000}\n'], "too_large"),
        ([AudioStart(16000, 3, 1), *YES], "bad_message"),
        ([AudioStart(8000, 2, 1), *YES], "bad_message"),
        ([AudioStart(0, 2, 1)], "bad_audio"),
        ([AudioStart(16000, 2, 0)], "bad_audio"),
        ([Transcribe(language="fr"), START, *YES, AudioStop()], "bad_options"),
    ],
)
def test_an_error_is_an_event_and_then_the_end(server, events, code):
    with sending(server, *events) as replies:
        (reply,) = replies
    assert Error.from_event(reply).code == code


def test_connections_are_bounded(recognizer):
    with (
        running_server(recognizer, wyoming_port=0, max_sessions=1, max_waiting_sockets=1) as server,
        sending(server, Ping()) as first,
        sending(server, Ping()) as second,
    ):
        assert next(first).type == next(second).type == "pong"
        with sending(server, Ping()) as third:
            assert Error.from_event(next(third)).code == "busy"


def test_a_dropped_connection_frees_its_session(server):
    with sending(server, START, Ping()) as replies:
        next(replies)
        assert server.engine.open_sessions == 1
    wait_until(lambda: server.engine.open_sessions == 0)


def test_the_settings_choose_the_options(recognizer):
    with (
        running_server(recognizer, wyoming_port=0, compat_speaker="nobody") as server,
        sending(server, START, AudioStop()) as replies,
    ):
        assert "nobody" in Error.from_event(next(replies)).text


def test_home_assistant_understands_what_its_own_sentences_let_us_hear(recognizer):
    example = runpy.run_path(str(ROOT / "examples" / "home_assistant" / "store_sentences.py"))
    house = ROOT / "examples" / "home_assistant" / "house.yaml"
    said = "turn on the desk lamp", "set a timer for 25 minutes", "purple monkeys dance slowly"
    events = []
    for text in said:
        pcm = to_pcm(read_audio(spoken(text)))
        events += [START, *(AudioChunk(16000, 2, 1, c) for c in chunks(pcm, 2048)), AudioStop()]
    with running_server(recognizer, wyoming_port=0, compat_language_model="home") as server:
        example["main"](house, server.url)
        with sending(server, *events) as replies:
            lamp, timer, stray = (Transcript.from_event(next(replies)).text for _ in said)
    intents = hassil.Intents.from_dict(example["with_names"](yaml.safe_load(house.read_text())))
    for text, intent, slots in (
        (lamp, "HassTurnOn", {"name": "desk lamp"}),
        (timer, "HassStartTimer", {"minutes": 25}),
    ):
        found = hassil.recognize(text, intents, language="en")
        assert found.intent.name == intent
        assert {name: each.value for name, each in found.entities.items()}.items() >= slots.items()
    assert stray == ""


def test_an_idle_client_gets_the_words_that_were_pending(recognizer):
    with (
        running_server(recognizer, wyoming_port=0, idle_timeout=2) as server,
        sending(server, START, *YES) as replies,
    ):
        transcript, error = replies
    assert (transcript.data["text"], Error.from_event(error).code) == ("yes", "idle_timeout")
