import multiprocessing
from contextlib import closing

import pytest

from benchmarks.support.fleet import Fleet, relay_calls
from tests.support.server import wait_until
from voxfit.errors import OptionsError
from voxfit_server.settings import Settings
from voxfit_server.worker.waking import waker_for


@pytest.mark.parametrize("setting", ["database_url", "broker_url"])
def test_an_address_of_another_kind_is_refused_and_not_repeated(setting):
    with pytest.raises(OptionsError, match="must start with") as refusal:
        Settings.load(**{setting: "mysql://ann:sesame@127.0.0.1/voxfit"})
    assert "sesame" not in str(refusal.value)


def test_calls_reach_a_worker_through_celery_before_and_after_redis_restarts(redis):
    calls, sender = multiprocessing.Pipe(duplex=False)
    with Fleet(broker_url=redis.url) as fleet, closing(calls), closing(sender):
        fleet.start(relay_calls, sender)
        waker = waker_for(fleet.settings)
        waker.start()
        waker.wake(3600)
        for delay in (0, 0.1):
            waker.wake(delay)
            wait_until(calls.poll)
            calls.recv()
        assert not calls.poll(0.1)
        redis.crash()
        waker.wake(0)
        redis.start()
        wait_until(lambda: waker.wake(0) or calls.poll(0.5))
        waker.stop()
