"""Whether what was acknowledged outlives kills and restarts, on one machine and on several.

Starts PostgreSQL and Redis of its own, on loopback. Exits with 1 if anything was lost.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.support.fleet import STALLING_METHOD, Fleet, serve
from benchmarks.support.services import Postgres, Redis, postgres_programs
from benchmarks.support.table import Table
from benchmarks.support.uploads import SPEAKERS, Audit, Ledger
from benchmarks.support.waiting import wait_for
from voxfit import Profile
from voxfit.models.default import default_model
from voxfit_client import Client
from voxfit_server.store import sqlite

SAMPLE = Path(__file__).resolve().parents[1] / "samples" / "yes.wav"
PHRASES = ["yes", "no"]
# Jobs follow uploads at once, and a dead worker's are soon taken over. Attempts are plenty,
# because a job that is killed every time is meant to fail.
HURRIED = {"adapt_delay": 0, "lease_seconds": 1, "job_attempts": 100}
LONGEST_LIFE_SECONDS = 0.3
UPLOADS_BETWEEN_FAULTS = 6


class Findings(NamedTuple):
    audit: Audit
    refusals: Counter[str]
    faults: list[str]
    """Whatever else went wrong."""

    @property
    def is_sound(self) -> bool:
        audit = self.audit
        return not (audit.lost or audit.jobs_lost or audit.mispublished or self.faults)


def kill_embedded(folder: Path, kills: int, seed: int) -> Findings:
    """Kill a server and its worker under load, and another server as it starts, `kills` times."""
    chance, ledger, profile = random.Random(seed), Ledger(seed), _profile()
    with Fleet(data_dir=folder, **HURRIED) as fleet:
        for _ in range(kills):
            fleet.worker(profile)
            (server,) = fleet.replicas(1)  # Raises if the store does not open.
            with ledger.loading([server.url] * 3):
                ledger.await_uploads(2)
                fleet.start(serve)
                time.sleep(chance.uniform(0, LONGEST_LIFE_SECONDS))
                fleet.kill_all()
        fleet.worker(profile)
        with Client(fleet.replicas(1)[0].url) as client:
            audit = ledger.audit(client)
    with closing(sqlite.connect(folder / sqlite.FILE_NAME)) as connection:
        faults = [line for (line,) in connection.execute("PRAGMA integrity_check") if line != "ok"]
    return Findings(audit, Counter(ledger.refusals), faults)


def break_cluster(postgres: Postgres, redis: Redis, rounds: int, seed: int) -> Findings:
    """Two replicas and two workers under load. Each round brings every fault, in a random order."""
    chance, ledger, profile = random.Random(seed), Ledger(seed), _profile()
    with ExitStack() as stack:
        fleet = Fleet(database_url=postgres.url, broker_url=redis.url, **HURRIED)
        stack.enter_context(fleet)
        workers = [fleet.worker(profile) for _ in range(2)]
        urls = [replica.url for replica in fleet.replicas(2)]
        clients = [stack.enter_context(Client(url)) for url in urls]

        with ThreadPoolExecutor() as pool:  # A first recognition is slow, and more so under load.
            list(pool.map(lambda client: client.recognize(SAMPLE, phrases=PHRASES), clients))

        def kill_a_worker_mid_job() -> None:
            job = clients[0].adapt(chance.choice(SPEAKERS), STALLING_METHOD)
            ledger.jobs.add(job.id)

            def progress() -> object:
                seen = clients[1].job(job.id)
                return seen.stage or seen.done  # On a slow machine, the lease can run out first.

            stage = wait_for(progress, "the job to start")
            for place, worker in enumerate(workers):
                if str(worker.pid) == stage:
                    worker.kill()
                    workers[place] = fleet.worker(profile, wait=True)

        def restart_redis() -> None:
            redis.crash()
            ledger.await_uploads(UPLOADS_BETWEEN_FAULTS)
            redis.start()

        def restart_postgres() -> None:
            refusals = len(ledger.refusals)
            postgres.crash()
            wait_for(lambda: len(ledger.refusals) > refusals, "an upload to be refused")
            postgres.start()
            for client in clients:
                wait_for(partial(ledger.upload, client), "a replica to reconnect")

        with ledger.loading(urls):
            ledger.await_uploads(UPLOADS_BETWEEN_FAULTS)
            for _ in range(rounds):
                for fault in chance.sample(
                    [kill_a_worker_mid_job, restart_redis, restart_postgres], 3
                ):
                    time.sleep(chance.uniform(0, LONGEST_LIFE_SECONDS))
                    fault()
                    ledger.await_uploads(UPLOADS_BETWEEN_FAULTS)
                    for client in clients:
                        _profile_heard(client)
        audit = ledger.audit(clients[0])
        faults = [f"worker {worker.pid} died" for worker in workers if not worker.is_alive()]
        for url, client in zip(urls, clients, strict=True):
            if _profile_heard(client) != clients[0].profiles(SPEAKERS[0]).items[0].version:
                faults.append(f"{url} does not use the newest profile")
    return Findings(audit, Counter(ledger.refusals), faults)


def _profile_heard(client: Client) -> int | None:
    """The version of the profile with which a replica recognises the first speaker."""
    return client.recognize(SAMPLE, speaker=SPEAKERS[0], phrases=PHRASES).segments[0].profile


def _profile() -> Profile:
    model = default_model()
    return Profile(model.name, model.fingerprint, "map")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50, help="of the embedded server")
    parser.add_argument("--rounds", type=int, default=5, help="of the cluster's three faults")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    trials = {}
    if arguments.rounds:
        programs = postgres_programs() or sys.exit("error: install PostgreSQL, or give --rounds 0")
        with Postgres(programs) as postgres, Redis() as redis:
            trials["Cluster"] = break_cluster(postgres, redis, arguments.rounds, arguments.seed)
    if arguments.kills:
        with tempfile.TemporaryDirectory() as folder:
            trials["Embedded"] = kill_embedded(Path(folder), arguments.kills, arguments.seed)

    table = Table({"Trial": 8} | {name.replace("_", " "): len(name) for name in Audit._fields})
    for name, findings in trials.items():
        table.add([name, *map(str, findings.audit)])
    for name, findings in trials.items():
        print(f"{name}: refused {dict(findings.refusals)}", *findings.faults, sep="\n")
    sys.exit(not all(findings.is_sound for findings in trials.values()))


if __name__ == "__main__":
    main()
