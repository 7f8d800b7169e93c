"""Who is let in when the CPU or the memory runs short."""

import asyncio
from contextlib import ExitStack
from unittest.mock import Mock

import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from tests.support.server import running_server, wait_until
from tests.support.sockets import END, converse, drain, heard, open_socket, receive, send, start
from voxfit import Options
from voxfit.search.tasks import Tasks
from voxfit_client import Client, ServerError
from voxfit_server.config.settings import Settings
from voxfit_server.errors import BusyError
from voxfit_server.runtime import admission
from voxfit_server.runtime.admission import Admission
from voxfit_server.runtime.costs import Kind, Workload, try_out, workload_of
from voxfit_server.runtime.pool import Pool

YES = SAMPLES["yes"]
DICTATION, FAST = (Workload(Kind("en-us", "dictation", None, p)) for p in ("balanced", "fast"))
TRIAL_COST = 0.055


def door_with(**settings):
    door = Admission(Settings(**settings))
    for workload in DICTATION, FAST:
        door.costs.start_from(workload.kind, TRIAL_COST)
    return door


@pytest.fixture
def clock(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(admission, "time", fake := Clock())
    return fake


def room(door, workload):
    """How many such streams get in at once."""
    with ExitStack() as held, pytest.raises(BusyError):
        for count in range(1000):  # noqa: B007
            held.enter_context(door.stream(workload))
    return count


@pytest.mark.parametrize(("cost", "streams"), [(0.1, 14), (0.025, 56), (5.0, 1)])
def test_as_many_streams_get_in_as_their_measured_cost_allows(cost, streams):
    door = door_with(threads=2, max_load=0.71)
    others = room(door, FAST)
    for _ in range(120_000):
        door.measure(DICTATION, audio=0.16, cpu=0.16 * (cost - admission.TRANSPORT_COST), lag=0)
    assert room(door, DICTATION) == streams
    assert room(door, FAST) == others
    assert door.load == 0


@pytest.mark.parametrize(("factor", "fewest", "most"), [(0.5, 1.0, 1.05), (2.0, 0.5, 0.6)])
def test_a_cheap_start_is_not_believed_but_a_dear_one_is(factor, fewest, most):
    door = door_with(threads=8)
    before = room(door, DICTATION)
    for _ in range(2000):
        door.measure(DICTATION, audio=0.1, cpu=0.1 * factor * TRIAL_COST, lag=0)
    assert fewest <= room(door, DICTATION) / before <= most


def test_lag_shuts_the_door_until_it_has_passed(clock):
    door = door_with(max_lag=0.25)

    def run(seconds, lag):
        for _ in range(round(seconds * 100)):
            clock.now += 0.01
            door.measure(DICTATION, audio=0.16, cpu=0.001, lag=lag)

    with door.stream(DICTATION):
        run(0.01, lag=2)
        with door.session():  # One slow turn is no overload.
            run(3, lag=0.5)
        with pytest.raises(BusyError, match="behind"), door.session():
            pass
        clock.now += 3
        with door.session():
            assert door.sessions == 1


def test_each_task_is_charged_its_own_cost_and_a_new_one_that_of_its_kind():
    door, (cheap, dear, new) = door_with(), (DICTATION._replace(task=n) for n in range(3))
    for _ in range(20_000):
        door.measure(cheap, audio=1, cpu=0.01, lag=0)
        door.measure(dear, audio=1, cpu=0.2, lag=0)
    costs = [door.costs.of(each) for each in (cheap, dear, new)]
    assert costs == pytest.approx([0.01, 0.2, 0.105], abs=0.002)


def test_streams_are_told_apart_by_their_tasks_and_not_by_their_speakers(recognizer):
    def workload(compiled=None, **options):
        return workload_of("en-us", Options(**options), compiled)

    assert (
        workload(phrases=["a"], speaker="ann") == workload(phrases=["a"]) != workload(phrases=["b"])
    )
    stored = [recognizer.language_model(b"yes", kind) for kind in ("text", "phrases", "keywords")]
    given = [workload(), workload(grammar="builtin:date"), workload(keywords=["a"])]
    for workloads in given, [workload(each, language_model="mine") for each in stored]:
        assert [each.kind.activity for each in workloads] == ["dictation", "grammar", "keywords"]


@pytest.mark.parametrize("activity", ["dictation", "grammar", "keywords", "reading"])
def test_a_trial_gives_the_threads_time_for_a_second_of_audio(recognizer, monkeypatch, activity):
    ticks = iter([0, 100, 100, 104])  # The first run is the slow one.
    monkeypatch.setattr("voxfit_server.runtime.costs.time", Mock(thread_time=ticks.__next__))
    cost = try_out(recognizer, Kind("en-us", activity), None)
    assert cost == pytest.approx(1.5 if activity == "dictation" else 1, rel=0.01)


def test_a_burst_starts_spread_out_and_a_lone_caller_at_once(clock):
    door = door_with(threads=1)
    step = admission.SPREAD_SECONDS * (TRIAL_COST + admission.TRANSPORT_COST)
    delays = [door.start_delay(DICTATION) for _ in range(30)]
    assert delays == pytest.approx([min(n * step, admission.SPREAD_SECONDS) for n in range(30)])
    clock.now += 1
    assert door.start_delay(DICTATION) == 0


def test_a_turn_with_slack_lets_others_go_first_but_not_for_ever(clock, monkeypatch):
    async def order():
        pool, done = Pool(1, "test"), []
        calls = [pool.run(done.append, "partial", slack=0.3), pool.run(done.append, "final")]
        clock.now += 0.4
        calls.append(pool.run(done.append, "later final"))
        pool.start()
        await asyncio.gather(*calls)
        pool.stop()
        return done

    monkeypatch.setattr("voxfit_server.runtime.pool.time", clock)
    assert asyncio.run(order()) == ["final", "partial", "later final"]


@pytest.mark.parametrize("options", [{}, {"phrases": ["yes", SAMPLES["weather"].text]}])
def test_a_session_foresees_its_finals(recognizer, options):
    speech = np.tile(np.pad(SAMPLES["weather"].samples, (0, 24000)), 2)
    session = recognizer.session(options)
    turns = [(session.may_end_soon, session.accept(chunk)) for chunk in chunks(speech, 1600)]
    assert [was_foreseen for was_foreseen, finals in turns if finals] == [True, True]
    assert sum(was_foreseen for was_foreseen, _ in turns) < len(turns) / 4


def test_a_burst_is_cut_down_before_any_audio_has_come(recognizer, monkeypatch):
    monkeypatch.setattr("voxfit_server.runtime.engine.try_out", trial := Mock(return_value=0.02))
    two_and_a_half = 2.5 * (0.02 + admission.TRANSPORT_COST)
    with (
        running_server(recognizer, threads=1, max_load=two_and_a_half) as server,
        ExitStack() as held,
    ):
        sockets = [held.enter_context(open_socket(server)) for _ in range(6)]
        for socket in sockets:
            send(socket, start(phrases=["yes", "no"]))
        admitted = [socket for socket in sockets if receive(socket)["type"] == "ready"]
        assert (len(admitted), trial.call_count) == (2, 1)
        for socket in sockets:
            if socket in admitted:
                send(socket, YES.pcm, END)
            replies, code = drain(socket)
            assert (heard(replies), code) == ((["yes"], 1000) if socket in admitted else ([], 1013))
        assert server.engine.admission.load == 0


def test_a_network_that_a_session_holds_is_not_built_again(recognizer):
    small, tasks = recognizer.language_model(b"yes please\nno thanks\n"), Tasks(recognizer.model)
    held, *_, again = (
        tasks.get(Options(pronunciations={"yes": [f"Y {vowel} S"]}), small)
        for vowel in ("EH", "AE", "AH", "IH", "EH")
    )
    assert again is held


def test_dictation_with_pronunciations_is_bounded_by_how_many_differ(recognizer):
    def dictate(phones):
        return start(language_model="small", pronunciations={"yes": [phones]})

    with running_server(recognizer, max_custom_dictations=1) as server:
        client = Client(server.url)
        client.put_language_model("small", b"yes please\nno thanks\n")
        with open_socket(server) as holder:
            send(holder, dictate("Y EH S"))
            assert receive(holder) == {"type": "ready"}
            assert converse(server, dictate("Y EH S"), END)[1] == 1000
            assert converse(server, dictate("Y AE S"), END)[1] == 1013
            other = {"pronunciations": {"yes": ["Y AE S"]}}
            with pytest.raises(ServerError, match="pronunciations"):
                client.recognize(YES.path, **other)
            listed = client.recognize(YES.path, phrases=["yes", "no"], reject=False, **other)
            assert listed.text == "yes"
            assert client.verify(YES.path, "yes", **other).text
        wait_until(lambda: server.engine.open_sessions == 0)
        assert converse(server, dictate("Y AE S"), END)[1] == 1000
