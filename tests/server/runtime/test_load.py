"""Start-up, slots, back-pressure and timeouts: what a server does when things are slow or go."""

import asyncio
import socket as tcp
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.support.waiting import TIMEOUT
from tests.support.http import http
from tests.support.samples import SAMPLES
from tests.support.server import running_server, wait_until
from tests.support.sockets import (
    END,
    FLUSH,
    converse,
    dial,
    drain,
    heard,
    open_socket,
    receive,
    send,
    start,
)
from voxfit import Segment
from voxfit_client import Client
from voxfit_server.api.receive_queue import READ_AHEAD_BYTES, READ_AHEAD_MESSAGES, ReceiveQueue
from voxfit_server.resources.model_registry import ModelRegistry
from voxfit_server.runtime.streams import TURN_BYTES, Pipeline

YES = SAMPLES["yes"]
PHRASES = ["yes", "no"]
START = start(phrases=PHRASES)


def test_health_answers_while_loading_and_work_waits(recognizer):
    loaded = threading.Event()

    def load():
        loaded.wait()
        return ModelRegistry([recognizer])

    with running_server(load=load) as server, open_socket(server) as socket:
        send(socket, START, YES.pcm, END)
        assert http.get(f"{server.url}/healthz").status_code == 200
        waiting = http.get(f"{server.url}/readyz")
        assert (waiting.status_code, waiting.json()["error"]["code"]) == (503, "not_ready")
        assert not Client(server.url).ready()
        loaded.set()
        assert heard(drain(socket)[0]) == ["yes"]
        assert http.get(f"{server.url}/readyz").status_code == 200


def test_work_is_refused_if_loading_takes_too_long():
    with running_server(load=threading.Event().wait, startup_wait=0.01) as server:
        replies, code = converse(server, START)
    assert (replies[-1]["error"]["code"], code) == ("not_ready", 1013)


def test_a_full_server_refuses_until_a_client_vanishes(recognizer):
    with running_server(recognizer, max_sessions=1) as server, open_socket(server) as holder:
        send(holder, START, YES.pcm)
        assert receive(holder) == {"type": "ready"}

        replies, code = converse(server, START)
        assert (replies[-1]["error"]["code"], code) == ("busy", 1013)
        refused = http.post(f"{server.url}/v1/recognize", files={"audio": YES.path.read_bytes()})
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "2")

        holder.socket.shutdown(tcp.SHUT_RDWR)
        wait_until(lambda: server.engine.open_sessions == 0)
        assert heard(converse(server, START, YES.pcm, END)[0]) == ["yes"]


@pytest.fixture
def send_in_time(monkeypatch):
    """Sends messages, all of which arrive before the server starts to wait for any."""
    arrived, take = threading.Event(), ReceiveQueue.take

    async def take_once_arrived(queue):
        await asyncio.to_thread(arrived.wait, TIMEOUT)
        return await take(queue)

    def send_in_time(socket, *messages):
        send(socket, *messages)
        assert socket.ping().wait(TIMEOUT)
        arrived.set()

    monkeypatch.setattr(ReceiveQueue, "take", take_once_arrived)
    return send_in_time


def test_an_idle_client_gets_its_words_and_then_an_error(recognizer, send_in_time):
    with running_server(recognizer, idle_timeout=0.1) as server, open_socket(server) as socket:
        send_in_time(socket, START, YES.pcm)
        replies, code = drain(socket)
        assert server.engine.open_sessions == 0
    assert heard(replies) == ["yes"]
    assert (replies[-1]["error"]["code"], code) == ("idle_timeout", 1008)


def test_a_client_that_reads_nothing_loses_its_slot(recognizer, monkeypatch, send_in_time):
    # Finals so large that a few of them fill the buffers between the two ends.
    large = Segment(text="x" * 2**22, accepted=True, confidence=1, start=0, end=0, words=[])
    monkeypatch.setattr(Pipeline, "flush", lambda _: [large])
    monkeypatch.setattr("voxfit_server.api.conversation.FAREWELL_SECONDS", TIMEOUT)
    with (
        running_server(recognizer, idle_timeout=0.5) as server,
        dial(server.stream_url, max_queue=1, max_size=None) as socket,
    ):
        send_in_time(socket, START, *[FLUSH] * 100)
        wait_until(lambda: 'code="idle_timeout"' in http.get(f"{server.url}/metrics").text)
        assert server.engine.open_sessions == 0
        replies, _ = drain(socket)
    assert "no result was read" in replies[-1]["error"]["message"]


@pytest.mark.parametrize("path", ["/v1/stream", "/"])
@pytest.mark.parametrize("size", [2001, 2**24], ids=["just", "still being sent"])
def test_an_oversized_message_closes_the_socket(recognizer, path, size):
    with running_server(recognizer, max_frame_bytes=2000) as server:
        with dial(server.url + path) as socket:
            send(socket, bytes(size))
            assert drain(socket) == ([], 1009)
        wait_until(lambda: server.engine.open_sessions == 0)


def test_long_files_hold_up_neither_streams_nor_health(recognizer, monkeypatch):
    entered, release = threading.Event(), threading.Event()
    recognize = type(recognizer).recognize

    def slowly(*arguments, **keywords):
        entered.set()
        release.wait()
        return recognize(*arguments, **keywords)

    monkeypatch.setattr(type(recognizer), "recognize", slowly)
    with running_server(recognizer, threads=1) as server, ThreadPoolExecutor() as pool:
        try:
            upload = pool.submit(Client(server.url).recognize, YES.path, phrases=PHRASES)
            wait_until(entered.is_set)
            assert http.get(f"{server.url}/healthz").status_code == 200
            assert heard(converse(server, START, YES.pcm, END)[0]) == ["yes"]
        finally:
            release.set()
        assert upload.result().text == "yes"


def test_a_bug_is_logged_and_not_shown_to_the_client(server, monkeypatch, caplog):
    def broken(*_):
        raise ZeroDivisionError("a private detail")

    monkeypatch.setattr(Pipeline, "feed", broken)
    replies, code = converse(server, START, YES.pcm)
    assert (replies[-1]["error"]["code"], code) == ("internal", 1011)
    assert "private" not in str(replies)
    assert "a private detail" in caplog.text
    assert server.engine.open_sessions == 0


class Flood:
    """A socket whose client always has another message."""

    def __init__(self, size):
        self.size, self.count = size, 0

    async def receive(self):
        self.count += 1
        return {"type": "websocket.receive", "bytes": bytes(self.size)}


@pytest.mark.parametrize("size", [0, 3200])
def test_the_receive_queue_stops_reading_when_full_and_joins_what_waits(size):
    async def flood():
        socket = Flood(size)
        queue = ReceiveQueue(socket, idle_timeout=60)
        filling = asyncio.create_task(queue.fill())
        await asyncio.sleep(0)
        held = socket.count
        taken = await queue.take()
        await asyncio.sleep(0)
        filling.cancel()
        return held, taken, socket.count

    held, taken, later = asyncio.run(flood())
    assert held <= READ_AHEAD_MESSAGES
    assert held * size <= READ_AHEAD_BYTES + size
    assert len(taken) == pytest.approx(TURN_BYTES if size else 0, abs=size)
    assert later > held
