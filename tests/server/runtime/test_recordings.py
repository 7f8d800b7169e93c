"""Whole recordings share the threads: short work goes first, and abandoned work stops."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import httpx
import numpy as np
import pytest

from benchmarks.support.waiting import TIMEOUT
from tests.support.samples import SAMPLES
from tests.support.server import running_server, wait_until
from tests.support.sounds import written
from voxfit import Audio
from voxfit_client import Client
from voxfit_server.runtime.recordings import AbandonedError, ShortestFirst

LONG = written(np.zeros(40 * 16000), subtype="PCM_16")


@pytest.fixture
def slices(recognizer, monkeypatch):
    """A long recording stops at the end of each slice until it is `allowed` to go on."""

    class Slices:
        allowed, reached, ended = threading.Semaphore(0), threading.Event(), threading.Event()
        count = 0

    recognize = type(recognizer).recognize

    def watched(self, audio, *arguments, progress, **keywords):
        def pause(done):
            Slices.count += 1
            Slices.reached.set()
            assert Slices.allowed.acquire(timeout=TIMEOUT)
            progress(done)

        try:
            report = pause if audio.duration > 30 else progress
            return recognize(self, audio, *arguments, progress=report, **keywords)
        finally:
            Slices.ended.set()

    monkeypatch.setattr(type(recognizer), "recognize", watched)
    yield Slices
    Slices.allowed.release(100)


def test_a_short_recording_overtakes_long_ones(recognizer, slices):
    with running_server(recognizer, threads=1) as server, ThreadPoolExecutor() as pool:
        client = Client(server.url)
        uploads = [pool.submit(client.recognize, LONG, phrases=["no"]) for _ in range(2)]
        wait_until(lambda: slices.reached.is_set() and server.engine.open_sessions == 2)
        assert client.recognize(SAMPLES["yes"].path, phrases=["yes"]).text == "yes"
        slices.allowed.release(100)
        assert [upload.result().duration for upload in uploads] == [40, 40]


@pytest.mark.parametrize(
    ("route", "field"), [("recognize", "audio"), ("audio/transcriptions", "file")]
)
def test_work_stops_when_its_client_has_gone(recognizer, slices, route, field):
    with running_server(recognizer) as server:
        request = httpx.Request("POST", server.url, files={field: LONG})
        with closing(HTTPConnection(server.url.removeprefix("http://"))) as connection:
            connection.request("POST", f"/v1/{route}", request.read(), dict(request.headers))
            wait_until(slices.reached.is_set)
        wait_until(lambda: server.engine.open_sessions == 0)
        slices.allowed.release(100)
        wait_until(slices.ended.is_set)
    assert slices.count == 1


@pytest.mark.parametrize("method", ["verify", "assess"])
def test_work_against_a_text_can_be_stopped_too(recognizer, method):
    def abandon(done):
        raise AbandonedError(done)

    with pytest.raises(AbandonedError) as stopped:
        getattr(recognizer, method)(
            Audio(np.zeros(10**7, np.float32), 16000), "yes", progress=abandon
        )
    assert stopped.value.args[0] <= 10


def test_a_job_steps_aside_for_a_shorter_one_until_it_ends_or_is_abandoned():
    turns, (long, other, short) = ShortestFirst(1), (threading.Event() for _ in range(3))
    with ThreadPoolExecutor() as pool, turns.running(long, 100) as progress:
        with turns.running(short, 1):
            resumed = pool.submit(progress, 10)
            begun = pool.submit(turns.running(other, 50).__enter__)
            with pytest.raises(TimeoutError):
                resumed.result(0.05)
            turns.abandon(other)
            assert isinstance(begun.exception(TIMEOUT), AbandonedError)
        resumed.result(TIMEOUT)
