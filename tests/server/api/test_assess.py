"""Both assessment routes, on a real server, bare and through the Python client."""

import asyncio

import pytest

from tests.support.http import http
from tests.support.samples import SAMPLES, chunks
from tests.support.server import running_server, wait_until
from tests.support.sockets import END, FLUSH, dial, drain, of_type, receive, send, start
from voxfit_client import AsyncClient, Client, ClientError, ServerError

WEATHER = SAMPLES["weather"]
TEXT = "The weather will be very, very nice in the morning."


def post(server, audio=None, **form):
    files = {"audio": audio or WEATHER.path.read_bytes()}
    return http.post(f"{server.url}/v1/assess", files=files, data=form)


def converse(server, *messages):
    with dial(f"{server.url}/v1/assess") as socket:
        send(socket, *messages)
        return drain(socket)


def test_a_recording_gets_what_the_library_gives(server, recognizer):
    assert post(server, text=TEXT).json() == recognizer.assess(WEATHER.path, TEXT).model_dump()


@pytest.mark.parametrize(
    ("form", "status", "cause"),
    [
        ({}, 422, "text"),
        ({"text": " "}, 422, "text"),
        ({"text": "?!"}, 422, "nothing to pronounce"),
        ({"text": "yes", "audio": b"not a recording"}, 422, "audio"),
        ({"text": "yes", "options": '{"language_model": "mine"}'}, 422, "is of a text"),
        ({"text": "yes", "options": '{"speaker": "nobody"}'}, 404, "nobody"),
        ({"text": "yes", "options": '{"pronunciations": {"yes": ["Q"]}}'}, 422, "Q"),
    ],
)
def test_a_bad_request_is_told_its_fault(server, form, status, cause):
    response = post(server, **form)
    assert response.status_code == status
    assert cause in response.json()["error"]["message"]


def test_words_are_marked_before_the_end_and_then_comes_the_result(server):
    with dial(f"{server.url}/v1/assess") as socket:
        send(socket, start(text=TEXT), *chunks(WEATHER.pcm + bytes(32000), 999))
        assert receive(socket) == {"type": "ready", "words": TEXT.split()}
        marks = [receive(socket) for _ in TEXT.split()]
        send(socket, END)
        [result], code = drain(socket)
    assert [(mark["type"], mark["index"]) for mark in marks] == [("word", n) for n in range(10)]
    assert (result["type"], result["complete"], code) == ("result", True, 1000)
    for words in (marks, result["words"]):
        assert [word["word"][:4] for word in words if word["status"] == "omitted"] == ["very"]


@pytest.mark.parametrize(
    "messages",
    [[b"audio"], [END], [start()], [start(text="yes"), FLUSH], [start(text="yes")] * 2, ["{"]],
)
def test_a_message_out_of_turn_is_an_error(server, messages):
    replies, code = converse(server, *messages)
    assert (replies[-1]["error"]["code"], code) == ("bad_message", 1008)


def test_limits_hold_and_what_was_read_is_not_lost(recognizer):
    limits = {"max_audio_seconds": 2, "max_text_characters": 60, "max_sessions": 1}
    with running_server(recognizer, **limits) as server, Client(server.url) as client:
        assert post(server, text=TEXT).status_code == post(server, text=2 * TEXT).status_code == 413
        replies, _ = converse(server, start(text=2 * TEXT))
        assert "--max-text-characters" in replies[-1]["error"]["message"]

        with client.reading(TEXT) as reading:
            assert post(server, text=TEXT).status_code == 503
            with pytest.raises(ServerError, match="--max-audio-seconds"):
                list(reading.follow([WEATHER.pcm]))
        assert reading.result.words[1].status != "omitted"

        with client.reading(TEXT):
            pass
        wait_until(lambda: server.engine.open_sessions == 0)


def test_a_reader_who_goes_quiet_gets_a_result_and_the_reason(recognizer):
    with running_server(recognizer, idle_timeout=1) as server:
        replies, _ = converse(server, start(text=TEXT), WEATHER.pcm)
    assert [reply["type"] for reply in replies[-2:]] == ["result", "error"]
    assert len(of_type("word", replies)) == 10
    assert not replies[-2]["complete"]


def test_both_python_clients(server):
    async def follow():
        async with AsyncClient(server.url) as client, client.reading(TEXT) as reading:
            marks = [mark async for mark in reading.follow([WEATHER.path.read_bytes()])]
            return marks, reading.result, await client.assess(WEATHER.path, TEXT)

    with Client(server.url) as client, client.reading(TEXT) as reading:
        assert reading.words == TEXT.split()
        with pytest.raises(ClientError, match="no result yet"):
            _ = reading.result
        assert [mark.word for mark in reading.follow(chunks(WEATHER.pcm, 3200))] == reading.words
    marks, live, whole = asyncio.run(follow())
    assert (len(marks), live) == (10, reading.result)
    assert whole.scores.completeness == live.scores.completeness == 90
