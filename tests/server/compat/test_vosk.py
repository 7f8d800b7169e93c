"""Vosk has no client library for its server: its examples use the websockets package, as here."""

from collections import Counter

import pytest
import soxr
from websockets.frames import Opcode
from websockets.protocol import Protocol

from tests.support.samples import SAMPLES, chunks
from tests.support.server import running_server, wait_until
from tests.support.sockets import dial, drain, receive, send

EOF = '{"eof" : 1}'
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
SILENCE = bytes(64000)


def open_vosk(server, query="", **more):
    return dial(f"{server.url}/{query}", **more)


def converse(server, *messages, query=""):
    with open_vosk(server, query) as socket:
        send(socket, *messages)
        return drain(socket)


def config(**fields):
    return {"config": {"sample_rate": 16000, **fields}}


def resampled(sample, rate):
    return (soxr.resample(sample.samples, 16000, rate) * 32000).astype("<i2").tobytes()


def texts(replies):
    return [reply["text"] for reply in replies if reply.get("text")]


def test_asterisk_sends_8_khz_with_no_config_and_waits_for_an_endpoint(server):
    frames = chunks(resampled(SAMPLES["weather"], 8000) + SILENCE, 3200)
    with open_vosk(server, subprotocols=["ws"]) as socket:
        assert socket.subprotocol == "ws"
        replies = []
        for frame in frames:
            socket.send(frame)
            replies.append(receive(socket))
        socket.send(EOF)
        assert drain(socket) == ([{"text": ""}], 1000)
    (final,) = (reply for reply in replies if "partial" not in reply)
    assert final["text"].endswith("in the morning")
    assert " ".join(word["word"] for word in final["result"]) == final["text"]
    assert all(word.keys() == {"word", "start", "end", "conf"} for word in final["result"])
    assert final["result"][-1]["end"] == pytest.approx(SAMPLES["weather"].duration, abs=0.3)
    assert any(reply.get("partial") for reply in replies)


def test_jitsi_sends_a_float_rate_and_does_not_wait_for_replies(server):
    frames = chunks(resampled(SAMPLES["weather"], 48000), 1920)
    replies, code = converse(server, '{"config" : {"sample_rate" : 48000.0 }}', *frames, b"", EOF)
    assert (len(replies), code) == (len(frames) + 2, 1000)
    assert texts(replies) == [SAMPLES["weather"].text]


def test_utterances_in_one_frame_share_a_final(server):
    audio = (SAMPLES["digits"].pcm + SILENCE) * 2
    replies, _ = converse(server, config(phrase_list=DIGITS), audio, EOF)
    assert [reply["text"] for reply in replies] == [" ".join([SAMPLES["digits"].text] * 2), ""]


def test_configs_add_up_and_reset_forces_a_final(server):
    replies, _ = converse(
        server,
        config(phrase_list=['"Yes"', "no | never", "back\\"], model="/no/such/folder"),
        {"config": {"words": 0}},
        *[SAMPLES["yes"].pcm, '{"reset":true}', config(words=True)] * 2,
        {"eof": 1},
    )
    finals = [reply for reply in replies if "partial" not in reply]
    assert [final["text"].strip('"') for final in finals] == ["Yes", "Yes", ""]
    assert len(replies) == 5 and not any("result" in final for final in finals)


def test_alternatives(server):
    replies, _ = converse(server, config(max_alternatives=3), SAMPLES["weather"].pcm, EOF)
    best, *rest = replies[-1]["alternatives"]
    assert best["text"] == SAMPLES["weather"].text and best["result"]
    assert 1 <= len(rest) <= 2
    assert all(other["text"] != best["text"] and 0 <= other["confidence"] <= 1 for other in rest)


@pytest.mark.parametrize(("extra", "expected"), [(["[unk]"], {"[unk]"}), ([], set())])
def test_speech_outside_the_phrases(server, extra, expected):
    phrases = ["turn on the kitchen light", "weather", *extra]
    replies, _ = converse(server, config(phrase_list=phrases), SAMPLES["meeting"].pcm, EOF)
    assert set(texts(replies)) == expected


def test_the_query_can_turn_rejection_off(server):
    messages = config(phrase_list=["turn on the kitchen fan"]), SAMPLES["lights"].pcm, EOF
    assert texts(converse(server, *messages, query="?threshold=1")[0]) == []
    replies, _ = converse(server, *messages, query="?threshold=1&reject=false")
    assert texts(replies)[0].startswith("turn on the kitchen fan")


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        ("eof", "bad_message"),
        ("[]", "bad_message"),
        ({"eof": 0}, "bad_message"),
        ({"config": {"sample_rate": "fast"}}, "bad_message"),
        ({"config": {"phrase_list": "yes"}}, "bad_message"),
        ({"config": {"sample_rate": 3}}, "bad_audio"),
        ({"config": {"phrase_list": ["[unk]"]}}, "bad_grammar"),
    ],
)
def test_a_bad_message_closes_with_a_reason(server, message, problem):
    with open_vosk(server) as socket:
        send(socket, message)
        if problem != "bad_message":
            send(socket, b"")
        assert drain(socket) == ([], 1008)
        assert socket.close_reason.startswith(f"{problem}: ")


def test_the_query_stands_over_the_settings(recognizer):
    with running_server(recognizer, compat_scorer="é" * 200) as server:
        assert converse(server, EOF) == ([], 1008)
        for query in ("?scorer=raw", "?scorer="):
            assert converse(server, EOF, query=query) == ([{"text": ""}], 1000)


def test_sessions_are_limited_and_released(recognizer):
    with running_server(recognizer, max_sessions=1) as server:
        with open_vosk(server) as socket:
            socket.send(b"")
            assert receive(socket) == {"partial": ""}
            assert converse(server, EOF) == ([], 1013)
        wait_until(lambda: server.engine.open_sessions == 0)


def test_an_idle_client_is_closed(recognizer):
    with running_server(recognizer, idle_timeout=0.05) as server:
        assert converse(server) == ([], 1008)


def test_one_keyword_and_unk_finds_the_keyword_inside_a_sentence(server):
    frames = chunks(SAMPLES["weather"].pcm + SILENCE, 3200)
    replies, _ = converse(server, config(phrase_list=["very nice", "[unk]"]), *frames, EOF)
    assert " ".join(texts(replies)) == "[unk] very nice [unk]"
    at, hit = next((at, reply) for at, reply in enumerate(replies) if "nice" in str(reply))
    assert 0 < (at + 1) / 10 - hit["result"][-1]["end"] < 0.75


def test_an_idle_client_gets_the_words_that_were_pending(recognizer, monkeypatch):
    with running_server(recognizer) as server, open_vosk(server) as socket:
        send(socket, config(), SAMPLES["yes"].pcm[:-8000])
        assert "partial" in receive(socket)
        hurried = server.engine.settings.model_copy(update={"idle_timeout": 0.05})
        monkeypatch.setattr(server.engine, "settings", hurried)
        send(socket, b"")
        replies, code = drain(socket)
    assert (texts(replies), code) == (["yes"], 1008)


def test_asterisk_is_never_pinged_though_other_streams_are(recognizer, monkeypatch):
    """It reads as soon as any frame has come, and after a ping it blocks until there is a text."""
    pinged, receive_frame = Counter(), Protocol.recv_frame

    def note(protocol, frame):
        pinged[protocol] += frame.opcode is Opcode.PING
        receive_frame(protocol, frame)

    monkeypatch.setattr(Protocol, "recv_frame", note)
    monkeypatch.setattr("voxfit_server.web.server.PING_SECONDS", 0.01)
    with (
        running_server(recognizer) as server,
        open_vosk(server, subprotocols=["ws"]) as call,
        dial(server.stream_url) as other,
    ):
        wait_until(lambda: pinged[other.protocol] > 5)
        call.send(bytes(3200))
        assert receive(call) == {"partial": ""}
        assert pinged[call.protocol] == 0
