"""Who is let in when the CPU or the memory runs short."""

from contextlib import ExitStack

import pytest

from tests.support.samples import SAMPLES
from tests.support.server import running_server, wait_until
from tests.support.sockets import END, converse, drain, heard, open_socket, receive, send, start
from voxfit import Options
from voxfit.search.tasks import Tasks
from voxfit_client import Client, ServerError
from voxfit_server.config.settings import Settings
from voxfit_server.errors import BusyError
from voxfit_server.runtime import admission
from voxfit_server.runtime.admission import Admission, Workload

YES = SAMPLES["yes"]
DICTATION = Workload("en-us", True, None, "balanced")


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
    door = Admission(Settings(threads=2, max_load=0.71))
    others = room(door, DICTATION._replace(preset="fast"))
    for _ in range(120_000):
        door.measure(DICTATION, audio=0.16, cpu=0.16 * (cost - admission.TRANSPORT_COST), lag=0)
    assert room(door, DICTATION) == streams
    assert room(door, DICTATION._replace(preset="fast")) == others
    assert door.load == 0


@pytest.mark.parametrize(("factor", "fewest", "most"), [(0.5, 1.0, 1.05), (2.0, 0.5, 0.6)])
def test_a_cheap_start_is_not_believed_but_a_dear_one_is(factor, fewest, most):
    door = Admission(Settings(threads=8))
    before = room(door, DICTATION)
    for _ in range(2000):
        door.measure(DICTATION, audio=0.1, cpu=0.1 * factor * admission.DICTATION_GUESS, lag=0)
    assert fewest <= room(door, DICTATION) / before <= most


def test_lag_shuts_the_door_until_it_has_passed(clock):
    door = Admission(Settings(max_lag=0.25))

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


def test_a_burst_is_cut_down_before_any_audio_has_come(recognizer):
    two_and_a_half = 2.5 * (admission.GRAMMAR_GUESS + admission.TRANSPORT_COST)
    with (
        running_server(recognizer, threads=1, max_load=two_and_a_half) as server,
        ExitStack() as held,
    ):
        sockets = [held.enter_context(open_socket(server)) for _ in range(6)]
        for socket in sockets:
            send(socket, start(phrases=["yes", "no"]))
        admitted = [socket for socket in sockets if receive(socket)["type"] == "ready"]
        assert len(admitted) == 2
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
            assert client.recognize(YES.path, phrases=["yes", "no"], **other).text == "yes"
            assert client.verify(YES.path, "yes", **other).text
        wait_until(lambda: server.engine.open_sessions == 0)
        assert converse(server, dictate("Y AE S"), END)[1] == 1000
