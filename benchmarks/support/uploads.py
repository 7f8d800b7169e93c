"""Upload load, and an audit of a server against what it acknowledged."""

import io
import itertools
import random
import threading
import time
import wave
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from benchmarks.support.waiting import wait_for
from voxfit_client import Client, Job, ProfileInfo, ServerError, TransportError
from voxfit_server.store.profiles import KEPT_VERSIONS

SPEAKERS = "ann", "bob", "cyd"
_PAUSE_SECONDS = 0.02


class Audit(NamedTuple):
    acknowledged: int
    lost: int
    """Acknowledged uploads that are missing, or whose text or bytes differ."""
    jobs: int
    jobs_lost: int
    """Acknowledged jobs that are missing, or that ended without success."""
    retried: int
    published: int
    mispublished: int
    """Jobs whose profiles are not exactly the one, or the none, that they report."""


def recording(seed: str) -> bytes:
    """Up to two seconds of noise, as a WAV file."""
    noise = random.Random(seed)
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((1, 2, 16000, 0, "NONE", ""))
        writer.writeframes(noise.randbytes(2 * noise.randint(1600, 32000)))
    return file.getvalue()


class Ledger:
    """What clients were told. Each upload's text is the seed of its audio."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._numbers = itertools.count()
        self.uploads: list[tuple[str, str, str]] = []
        self.jobs: set[str] = set()
        self.refusals: list[str] = []

    def upload(self, client: Client) -> bool:
        """Send a new recording, and say whether it was acknowledged."""
        number = next(self._numbers)
        speaker, text = SPEAKERS[number % len(SPEAKERS)], f"{self._seed} {number}"
        try:
            receipt = client.upload(speaker, recording(text), text)
        except ServerError as error:
            self.refusals.append(f"{error.status} {error.code}")
        except TransportError:
            self.refusals.append("no answer")
        else:
            self.uploads.append((speaker, receipt.id, text))
            self.jobs.add(str(receipt.job))
            return True
        return False

    @contextmanager
    def loading(self, urls: Sequence[str]) -> Iterator[None]:
        """Keep uploading, with one client for each address, while the block runs."""
        ended = threading.Event()

        def keep_uploading(url: str) -> None:
            with Client(url) as client:
                while not ended.is_set():
                    if not self.upload(client):
                        time.sleep(_PAUSE_SECONDS)

        with ThreadPoolExecutor(len(urls)) as pool:
            clients = [pool.submit(keep_uploading, url) for url in urls]
            try:
                yield
            finally:
                ended.set()
        for client in clients:
            client.result()

    def await_uploads(self, count: int) -> None:
        goal = len(self.uploads) + count
        wait_for(lambda: len(self.uploads) >= goal, "uploads to be acknowledged")

    def audit(self, client: Client) -> Audit:
        """Wait for every job to end, then read everything back."""
        wait_for(lambda: all(job.done for job in client.every(client.jobs)), "the jobs to end")
        speakers = {speaker for speaker, _, _ in self.uploads}
        texts = {u.id: u.text for s in speakers for u in client.every(client.utterances, s)}
        lost = sum(
            texts.get(id_) != text or client.utterance_audio(speaker, id_) != recording(text)
            for speaker, id_, text in self.uploads
        )
        jobs = list(client.every(client.jobs))
        profiles = {speaker: list(client.every(client.profiles, speaker)) for speaker in speakers}
        return Audit(
            acknowledged=len(self.uploads),
            lost=lost,
            jobs=len(jobs),
            jobs_lost=len(self.jobs - {job.id for job in jobs if job.state == "succeeded"}),
            retried=sum(job.attempts > 1 for job in jobs),
            published=sum(bool(job.result and job.result.published) for job in jobs),
            mispublished=sum(
                not _is_as_reported(job, profiles.get(job.speaker, [])) for job in jobs
            ),
        )


def _is_as_reported(job: Job, profiles: Sequence[ProfileInfo]) -> bool:
    """`profiles` are its speaker's, newest first. A long run outlasts the oldest versions."""
    version = job.result.profile if job.result else None
    is_dropped = version and profiles and version <= profiles[0].version - KEPT_VERSIONS
    expected = [version] if version and not is_dropped else []
    return [profile.version for profile in profiles if profile.job == job.id] == expected
