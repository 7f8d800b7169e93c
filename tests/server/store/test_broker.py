import multiprocessing
import subprocess
import sys
from contextlib import closing, nullcontext

import pytest

from benchmarks.support.fleet import Fleet
from tests.support.jobs import relay_calls
from tests.support.samples import SAMPLES
from tests.support.server import running_server, wait_until
from voxfit.errors import OptionsError
from voxfit_client import Client
from voxfit_server.config.settings import Settings
from voxfit_server.worker.broker import _celery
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


def test_the_worker_command_runs_a_replicas_job_and_ends_cleanly(recognizer, postgres, redis):
    flags = "--database-url", postgres.url, "--broker-url", redis.url
    with (
        running_server(recognizer, database_url=postgres.url, broker_url=redis.url) as server,
        Client(server.url) as client,
        subprocess.Popen([sys.executable, "-m", "voxfit_server", "worker", *flags]) as worker,
    ):
        try:
            client.upload("ann", SAMPLES["yes"].path, "yes", adapt=False)
            job = client.adapt("ann", "map").id
            wait_until(lambda: worker.poll() is not None or client.job(job).done)
        finally:
            worker.terminate()
        assert (client.job(job).state, worker.wait()) == ("succeeded", 0)


@pytest.mark.parametrize(
    ("address", "is_trusted"),
    [
        ("127.0.0.1:{port}/0", False),
        ("127.0.0.1:{port}/0?ssl_ca_certs={certificate}", True),
        ("localhost:{port}/0?ssl_ca_certs={certificate}", False),
        ("127.0.0.1:{port}/0?ssl_cert_reqs=none", True),
    ],
    ids=["unknown issuer", "given issuer", "another name", "waived"],
)
def test_the_certificate_of_redis_is_verified(tls_redis, address, is_trusted):
    from kombu.exceptions import OperationalError

    url = "rediss://" + address.format(port=tls_redis.port, certificate=tls_redis.certificate)
    outcome = nullcontext() if is_trusted else pytest.raises(OperationalError, match="CERTIFICATE")
    with _celery(Settings(broker_url=url)).connection() as connection, outcome:
        assert connection.ensure_connection(max_retries=0).default_channel.client.ping()
