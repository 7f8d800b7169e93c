"""Jobs as workers see them, across all tenants.

A worker holds a job by a random token, which each of its writes must match. Whoever cancels the
job, erases it or takes it over removes that token, so a stale worker changes nothing, whatever
its clock says. A speaker's jobs run one at a time.
"""

from typing import Any, NamedTuple
from uuid import uuid4

from sqlalchemy import Connection, Row, Select, exists, select

from voxfit_server.errors import Problem
from voxfit_server.store.clock import NOW
from voxfit_server.store.database import Repository
from voxfit_server.store.jobs import IS_OPEN, ending
from voxfit_server.store.profiles import NewProfile, ProfileKey, publish
from voxfit_server.store.tables import jobs, speakers

_OVERTAKEN = "the speaker's profile was changed while the job ran; adapt again to compare with it"


class Lease(NamedTuple):
    job: str
    token: str
    attempt: int
    tenant: str
    speaker: str
    speaker_key: str
    method: str
    options: dict[str, Any]
    profile: int | None
    """The version that was in use when the job was taken."""

    @property
    def profile_key(self) -> ProfileKey | None:
        return ProfileKey(self.speaker_key, self.profile) if self.profile else None


class Leases(Repository):
    def take(self, seconds: float, max_attempts: int) -> Lease | None:
        """The job that has been due the longest, be it queued or left by a dead worker."""
        while True:
            with self._database.reading() as connection:
                key = connection.scalar(_next_due().with_only_columns(jobs.c.speaker_key))
            if key is None:
                return None
            with self._database.writing() as connection:
                if lease := _take(connection, key, seconds, max_attempts):
                    return lease

    def renew(self, lease: Lease, seconds: float, progress: float, stage: str | None) -> bool:
        """Whether the job is still the holder's."""
        return self._change(lease, due=NOW + seconds, progress=progress, stage=stage)

    def hand_back(self, lease: Lease) -> None:
        """Queue the job again, at no cost in attempts."""
        self._change(lease, **_requeued(0), attempts=lease.attempt - 1)

    def retry(self, lease: Lease, delay: float) -> None:
        self._change(lease, **_requeued(delay))

    def fail(self, lease: Lease, problem: Problem) -> None:
        self._change(lease, **ending("failed"), error=problem.model_dump())

    def finish(self, lease: Lease, report: dict[str, Any], profile: NewProfile | None) -> bool:
        """Publish the profile, if any, and end the job: both, or without the lease neither."""
        with self._database.writing() as connection:
            owner = _lock_speaker(connection, lease.speaker_key)
            if not (owner and _change(connection, lease, **ending("succeeded"), progress=1.0)):
                return False
            result = report | {"published": False, "profile": None}
            if profile and owner.profile != lease.profile:
                result["reason"] = _OVERTAKEN
            elif profile:
                version = publish(connection, owner, profile, lease.job)
                result |= {"published": True, "profile": version}
            connection.execute(jobs.update().where(jobs.c.id == lease.job).values(result=result))
        return True

    def _change(self, lease: Lease, /, **values: Any) -> bool:
        with self._database.writing() as connection:
            return _change(connection, lease, **values)


def _next_due() -> Select[Any]:
    other = jobs.alias()
    # An expired job, too, holds up the rest: it must be taken over, and so fenced, before them.
    is_held_up = exists().where(
        other.c.speaker_key == jobs.c.speaker_key,
        other.c.state == "running",
        other.c.id != jobs.c.id,
    )
    due = select(jobs).where(IS_OPEN, jobs.c.due <= NOW, ~is_held_up)
    return due.order_by(jobs.c.due, jobs.c.number).limit(1)  # SQLite's clock has ties.


def _take(connection: Connection, key: str, seconds: float, max_attempts: int) -> Lease | None:
    owner = _lock_speaker(connection, key)
    job = connection.execute(_next_due().where(jobs.c.speaker_key == key).with_for_update()).first()
    if not (owner and job):
        return None
    change = jobs.update().where(jobs.c.id == job.id)
    if job.attempts >= max_attempts:
        message = (
            f"its worker died, and all {job.attempts} attempts are spent; see the worker's log"
        )
        error = {"code": "worker_lost", "message": message}
        connection.execute(change.values(**ending("failed"), error=error))
        return None
    token, attempt = uuid4().hex, job.attempts + 1
    connection.execute(
        change.values(
            state="running", lease=token, due=NOW + seconds, attempts=attempt, progress=0.0
        )
    )
    return Lease(
        job.id, token, attempt, job.tenant, owner.id, key, job.method, job.options, owner.profile
    )


def _lock_speaker(connection: Connection, key: str) -> Row[Any] | None:
    query = select(speakers).where(speakers.c.key == key)
    return connection.execute(query.with_for_update()).first()


def _change(connection: Connection, held: Lease, /, **values: Any) -> bool:
    change = jobs.update().where(jobs.c.id == held.job, jobs.c.lease == held.token)
    return connection.execute(change.values(values)).rowcount == 1


def _requeued(delay: float) -> dict[str, Any]:
    return {"state": "queued", "due": NOW + delay, "lease": None, "progress": 0.0, "stage": None}
