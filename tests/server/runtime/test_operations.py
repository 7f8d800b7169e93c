"""Stopping, metrics, and a database that has gone."""

import json
import socket as tcp
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soxr
from prometheus_client.parser import text_string_to_metric_families
from wyoming.audio import AudioChunk
from wyoming.event import read_event, write_event
from wyoming.ping import Ping

from benchmarks.support.waiting import TIMEOUT
from tests.support.http import http
from tests.support.samples import SAMPLES, chunks
from tests.support.server import running_server, wait_until
from tests.support.sockets import (
    END,
    converse,
    dial,
    drain,
    heard,
    open_socket,
    receive,
    send,
    start,
)
from voxfit import Options
from voxfit_client import Client
from voxfit_server.errors import StorageError
from voxfit_server.runtime.streams import AudioFormat, Pipeline

YES, LIGHTS = SAMPLES["yes"], SAMPLES["lights"]
START = start(phrases=["yes", "no"], endpointing=False)


def metrics(server):
    families = text_string_to_metric_families(http.get(f"{server.url}/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return {(each.name, *each.labels.values()): each.value for each in samples}


def test_a_stop_gives_the_streams_of_every_protocol_their_finals(recognizer):
    with (
        running_server(recognizer, wyoming_port=0, compat_language_model="answers") as server,
        open_socket(server) as own,
        open_socket(server) as unstarted,
        dial(server.url) as vosk,
        tcp.create_connection(("127.0.0.1", server.wyoming_port), TIMEOUT) as connection,
        connection.makefile("rwb") as wyoming,
    ):
        Client(server.url).put_language_model("answers", ["yes", "no"])
        speech = YES.pcm[:-3200]
        send(own, START, speech)
        while receive(own)["type"] != "ready":
            pass
        send(vosk, {"config": {"sample_rate": 16000}}, speech)
        assert "partial" in receive(vosk)
        write_event(AudioChunk(16000, 2, 1, speech).event(), wyoming)
        write_event(Ping().event(), wyoming)
        assert read_event(wyoming).type == "pong"

        server.stop()

        replies, code = drain(own)
        assert (heard(replies), replies[-1]["error"]["code"], code) == (["yes"], "stopping", 1012)
        assert drain(unstarted)[1] == 1012
        replies, code = drain(vosk)
        assert ([reply["text"] for reply in replies], code) == (["yes"], 1012)
        assert read_event(wyoming).data["text"] == "yes"


def test_while_draining_old_streams_go_on_and_new_ones_are_refused(recognizer):
    with (
        running_server(recognizer, drain_seconds=TIMEOUT) as server,
        open_socket(server) as socket,
    ):
        send(socket, START)
        assert receive(socket) == {"type": "ready"}
        server.stop()
        wait_until(lambda: http.get(f"{server.url}/readyz").status_code == 503)
        assert converse(server, START)[1] == 1012
        send(socket, YES.pcm, END)
        replies, code = drain(socket)
        assert (heard(replies), code) == (["yes"], 1000)


def test_metrics_tell_of_latency_requests_and_jobs(recognizer, monkeypatch):
    monkeypatch.setattr("voxfit_server.runtime.engine.CENSUS_SECONDS", TIMEOUT)
    with running_server(recognizer) as server, Client(server.url) as client:
        converse(server, START, YES.pcm, END)
        client.upload("ann", YES.path, adapt=False)
        client.cancel_job(client.adapt("ann").id)
        client.adapt("ann")
        http.request("PATCH", f"{server.url}/v1/jobs")
        wait_until(lambda: metrics(server)["voxfit_job_wait_seconds",] > 0)
        values = metrics(server)
    assert values["voxfit_jobs", "queued"] == values["voxfit_jobs", "cancelled"] == 1
    assert values["voxfit_final_latency_seconds_count",] == values["voxfit_storage_up",] == 1
    assert values["voxfit_lag_seconds_count",] >= 1
    assert values["voxfit_requests_total", "POST /v1/speakers/{speaker}/adaptations", "202"] == 2
    assert values["voxfit_requests_total", "other", "405"] == 1
    assert values["voxfit_queued_work", "live"] == values["voxfit_load",] == 0


def test_sessions_that_need_no_storage_outlast_a_database_that_hangs(recognizer, monkeypatch):
    waiting, release = [], threading.Event()

    def hang():
        waiting.append(None)
        release.wait()
        raise StorageError("the database is gone")

    with running_server(recognizer, threads=1) as server, ThreadPoolExecutor() as pool:
        monkeypatch.setattr(server.engine.store.database, "reading", hang)
        form = {"files": {"audio": YES.path.read_bytes()}}
        stuck = [
            pool.submit(http.post, f"{server.url}/v1/speakers/ann/utterances", **form),
            pool.submit(
                http.post,
                f"{server.url}/v1/recognize",
                data={"options": json.dumps({"speaker": "ann"})},
                **form,
            ),
        ]
        try:
            wait_until(lambda: len(waiting) == 2)
            assert heard(converse(server, START, YES.pcm, END)[0]) == ["yes"]
            assert Client(server.url).recognize(YES.path, phrases=["yes", "no"]).text == "yes"
            assert http.get(f"{server.url}/readyz").status_code == 200
        finally:
            release.set()
        for answer in (each.result() for each in stuck):
            assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")
        assert metrics(server)["voxfit_storage_up",] == 0
        monkeypatch.undo()


def test_a_bug_is_a_500_with_the_id_that_the_log_has(server, monkeypatch):
    monkeypatch.setattr(server.engine.store.speakers, "page", None)
    answer = http.get(f"{server.url}/v1/speakers", headers={"X-Request-ID": "not an id"})
    assert (answer.status_code, answer.json()["error"]["code"]) == (500, "internal")
    assert int(answer.headers["X-Request-ID"], 16)


@pytest.mark.parametrize("rate", [16000, 8000, 44100])
def test_audio_is_held_back_only_while_it_could_change_nothing(recognizer, rate):
    samples = soxr.resample(np.tile(LIGHTS.samples, 3), 16000, rate)
    options = Options(phrases=[LIGHTS.text])
    pipeline = Pipeline(recognizer, options, AudioFormat(sample_rate=rate, encoding="pcm_f32le"))
    pieces, held, wanted, turns = chunks(samples.tobytes(), 4 * rate // 50), 0, 0, 0
    for piece in pieces:
        searched = pipeline.session._buffer.first_frame + pipeline.session._decoder._search.scored
        pipeline.feed(piece)
        held += len(piece)
        if held < wanted:
            assert (
                searched
                == pipeline.session._buffer.first_frame + pipeline.session._decoder._search.scored
            )
        else:
            held, wanted, turns = 0, pipeline.bytes_wanted(sparing=False), turns + 1
    assert turns < 0.7 * len(pieces)
