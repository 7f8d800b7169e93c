"""Both clients against a real server."""

import asyncio
import itertools
import socket

import pytest

from tests.support.samples import SAMPLES, chunks
from tests.support.server import wait_until
from voxfit import results
from voxfit_client import AsyncClient, Client, Final, ServerError, TransportError
from voxfit_client import results as client_results

LIGHTS = SAMPLES["lights"]
PHRASES = [LIGHTS.text, "turn off the kitchen light"]
NANS = b"\0\0\xc0\x7f" * 1600


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client


def finals(events):
    return [event.text for event in events if isinstance(event, Final)]


@pytest.fixture(params=["sync", "async"])
def transcribe(request, server):
    """Streams chunks with one kind of client, and gives the finals' texts."""

    def with_threads(audio, **start):
        with Client(server.url) as client, client.stream(**start) as stream:
            return finals(stream.transcribe(audio))

    async def with_asyncio(audio, **start):
        async with AsyncClient(server.url) as client, client.stream(**start) as stream:
            return finals([event async for event in stream.transcribe(audio)])

    if request.param == "sync":
        return with_threads
    return lambda audio, **start: asyncio.run(with_asyncio(audio, **start))


def test_recognize_takes_a_path_bytes_or_a_file(client):
    with LIGHTS.path.open("rb") as file:
        for audio in (LIGHTS.path, str(LIGHTS.path), LIGHTS.path.read_bytes(), file):
            assert client.recognize(audio, phrases=PHRASES).text == LIGHTS.text


def test_the_async_client_has_the_same_routes(server, client):
    async def ask():
        async with AsyncClient(server.url) as other:
            return await asyncio.gather(
                other.recognize(LIGHTS.path, phrases=PHRASES), other.models(), other.scorers()
            )

    transcript, models, scorers = asyncio.run(ask())
    assert transcript == client.recognize(LIGHTS.path, phrases=PHRASES)
    assert [model.name for model in models] == ["en-us", "en-us-classic"]
    assert "raw" in [scorer.name for scorer in scorers]
    assert client.ready()


def test_a_refusal_has_its_code_and_status(client):
    with pytest.raises(ServerError) as refusal:
        client.recognize(b"not audio")
    assert (refusal.value.code, refusal.value.status) == ("bad_audio", 422)


def test_streaming(transcribe):
    assert transcribe(chunks(LIGHTS.pcm, 3200), phrases=PHRASES) == [LIGHTS.text]


def test_bad_options_are_raised_on_opening(transcribe):
    with pytest.raises(ServerError, match="colour"):
        transcribe([], colour="red")


def test_the_servers_error_stops_an_endless_source(transcribe):
    with pytest.raises(ServerError, match="NaN"):
        transcribe(itertools.repeat(NANS), encoding="pcm_f32le", phrases=PHRASES)


def test_the_sources_own_error_comes_through(transcribe, server):
    def unplugged():
        yield LIGHTS.pcm[:3200]
        raise OSError("unplugged")

    with pytest.raises(OSError, match="unplugged"):
        transcribe(unplugged(), phrases=PHRASES)
    wait_until(lambda: server.engine.open_sessions == 0)


def test_sending_raises_the_servers_reason_for_closing(client):
    with (
        client.stream(encoding="pcm_f32le", phrases=PHRASES) as stream,
        pytest.raises(ServerError, match="NaN"),
    ):
        while True:
            stream.send(NANS)


def test_push_to_talk(client):
    with client.stream(encoding="pcm_f32le", phrases=PHRASES) as stream:
        for _ in range(2):
            stream.send(LIGHTS.samples)
            stream.flush()
            assert next(e for e in stream if e.type == "final" and e.flushed).text == LIGHTS.text
        stream.end()
        assert finals(stream) == []
    assert stream.duration == pytest.approx(2 * LIGHTS.duration, abs=0.01)


def test_an_async_source(server):
    async def microphone():
        for chunk in chunks(LIGHTS.pcm, 3200):
            yield chunk

    async def listen():
        async with AsyncClient(server.url) as client, client.stream(phrases=PHRASES) as stream:
            return [event async for event in stream.transcribe(microphone())]

    assert finals(asyncio.run(listen())) == [LIGHTS.text]


def test_no_server_is_a_transport_error():
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        client = Client(f"127.0.0.1:{not_listening.getsockname()[1]}")
        with pytest.raises(TransportError, match="voxfit serve"):
            client.models()
        with pytest.raises(TransportError, match="voxfit serve"), client.stream():
            pass


@pytest.mark.parametrize("name", ["Word", "Alternative", "Segment", "Transcript"])
def test_the_client_declares_every_field_of_the_library(name):
    theirs, ours = getattr(results, name), getattr(client_results, name)
    assert ours.model_fields.keys() == theirs.model_fields.keys()
