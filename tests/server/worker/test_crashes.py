"""`voxfit serve` and `voxfit worker` as real processes, killed while they adapt to real speech."""

import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import psutil

from benchmarks.support.waiting import UNHURRIED, wait_for
from tests.support.samples import SAMPLES
from tests.support.server import wait_until
from voxfit import Profile
from voxfit.corpus.reader import read_corpus
from voxfit_client import Client, TransportError

DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
SPEAKER = "george"
TOO_LONG = " ".join(DIGITS * 5)


@contextmanager
def started(*arguments, log=None):
    command = [sys.executable, "-m", "voxfit_server", *map(str, arguments), "--lease-seconds=1"]
    with psutil.Popen(command, stderr=log, text=True) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()


@contextmanager
def serving(folder, *flags):
    flags += tuple(f"--{name.replace('_', '-')}={value}" for name, value in UNHURRIED.items())
    with started("serve", "--port=0", "--data-dir", folder, *flags, log=subprocess.PIPE) as server:
        lines = (re.search(r"Listening on (http\S+)", line) for line in server.stderr)
        with Client(next(filter(None, lines))[1]) as client:
            log = os.dup(server.stderr.fileno())
            threading.Thread(target=_drain, args=[log], daemon=True).start()
            yield server, client


def _drain(descriptor):
    with os.fdopen(descriptor) as log:
        sys.stderr.writelines(log)


def worker_of(server):
    """With an empty cache the server has a second child, which prepares the model."""

    def find():
        for child in server.children():
            with suppress(psutil.NoSuchProcess):
                if "voxfit_server.worker" in child.cmdline():
                    return child

    return wait_for(find, "the worker")


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_nothing_acknowledged_is_lost_and_the_job_ends(corpus, model, tmp_path):
    recordings = [u for u in read_corpus(corpus("digits-adapt")) if u.speaker == SPEAKER][:40]
    files = {u.id: (corpus("digits-adapt") / "audio" / f"{u.id}.flac") for u in recordings}
    receipts = {}

    def upload_all(client):
        with suppress(TransportError):
            for one in recordings:
                receipts[one.id] = client.upload(SPEAKER, files[one.id], one.text, phrases=DIGITS)

    with serving(tmp_path, "--adapt-delay=3600") as (server, client):
        uploading = threading.Thread(target=upload_all, args=[client])
        uploading.start()
        wait_until(lambda: len(receipts) >= 10)
        orphan = worker_of(server)
        wait_until(lambda: orphan.nice() > server.nice() or orphan.nice() == 19)
        server.kill()
        uploading.join()
        wait_until(lambda: is_gone(orphan))

    with serving(tmp_path, "--adapt-delay=3600") as (server, client):
        for name, receipt in receipts.items():
            assert client.utterance_audio(SPEAKER, receipt.id) == files[name].read_bytes()
        upload_all(client)
        assert client.speaker(SPEAKER).utterances == len(recordings)
        (automatic,) = client.jobs().items
        client.cancel_job(automatic.id)
        mislabelled = client.upload(SPEAKER, SAMPLES["yes"].path, TOO_LONG, adapt=False)
        job = client.adapt(SPEAKER, "map", phrases=DIGITS).id

        wait_until(lambda: client.job(job).state == "running")
        worker_of(server).kill()
        wait_until(lambda: client.job(job).attempts == 2)  # The supervisor has replaced it.
        orphan = worker_of(server)
        server.kill()
        wait_until(lambda: is_gone(orphan))

    with (
        serving(tmp_path, "--workers=0") as (_, client),
        started("worker", "--data-dir", tmp_path) as worker,
    ):
        ended = client.wait(job)
        assert (ended.state, ended.error, ended.attempts) == ("succeeded", None, 2)
        assert ended.result.profile == 1, ended.result.reason
        assert mislabelled.id in [entry.id for entry in ended.result.set_aside]
        assert ended.result.after["errors"] <= ended.result.before["errors"]
        Profile.from_bytes(client.export_profile(SPEAKER)).check_fits(model)
        heard = client.recognize(files[recordings[1].id], speaker=SPEAKER, phrases=DIGITS)
        assert (heard.text, heard.segments[0].profile) == (recordings[1].text, 1)
        worker.terminate()
        assert worker.wait() == 0
