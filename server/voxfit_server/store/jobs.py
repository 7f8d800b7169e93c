"""Jobs as their owners see them: added, followed and cancelled. Workers use `leases`."""

import math
import time
from typing import Any, NamedTuple, get_args
from uuid import uuid4

from sqlalchemy import Connection, Row, Select, func, select

from voxfit_server.config.methods import Method
from voxfit_server.errors import ConflictError, NotFoundError, QueueFullError
from voxfit_server.store.clock import NOW
from voxfit_server.store.database import Repository
from voxfit_server.store.names import checked
from voxfit_server.store.paging import Paging, read_page
from voxfit_server.store.records import Job, JobState, Page
from voxfit_server.store.speakers import find_speaker
from voxfit_server.store.tables import jobs, speakers

IS_OPEN = jobs.c.state.in_(["queued", "running"])


class Schedule(NamedTuple):
    """The `auto` job that follows uploads."""

    delay: float
    options: dict[str, Any]


class Census(NamedTuple):
    by_state: dict[str, int]
    longest_wait: float
    """Seconds for which the oldest queued job has been due."""


class Jobs(Repository):
    def add(
        self,
        tenant: str,
        speaker: str,
        method: Method,
        options: dict[str, Any],
        *,
        max_queued: float = math.inf,
    ) -> Job:
        """An `auto` job brings forward the one that uploads scheduled, rather than repeat it."""
        with self._database.writing() as connection:
            owner = find_speaker(connection, tenant, speaker, lock=True)
            plan = {"due": NOW, "options": options, "automatic": False}
            job = _replan_automatic(connection, owner, plan) if method == "auto" else None
            job = job or _add(connection, owner, max_queued, method=method, **plan)
            return _get(connection, tenant, job)

    def get(self, tenant: str, job: str) -> Job:
        with self._database.reading() as connection:
            return _get(connection, tenant, job)

    def page(
        self, tenant: str, paging: Paging, speaker: str | None = None, state: JobState | None = None
    ) -> Page[Job]:
        query = _described(tenant)
        with self._database.reading() as connection:
            if speaker is not None:
                query = query.where(speakers.c.key == find_speaker(connection, tenant, speaker).key)
            if state:
                query = query.where(jobs.c.state == state)
            return read_page(connection, Job, query, jobs.c.number, paging, newest_first=True)

    def cancel(self, tenant: str, job: str) -> Job:
        """Takes effect at once: the lease goes, so a worker that is at it cannot publish."""
        with self._database.writing() as connection:
            connection.execute(
                jobs.update()
                .where(jobs.c.tenant == tenant, jobs.c.id == checked(job), IS_OPEN)
                .values(ending("cancelled"))
            )
            found = _get(connection, tenant, job)
        if found.state != "cancelled":
            raise ConflictError(f"the job has already {found.state}, and cannot be cancelled")
        return found

    def census(self) -> Census:
        """The jobs of all tenants."""
        counting = select(jobs.c.state, func.count()).group_by(jobs.c.state)
        waiting = select(NOW - func.min(jobs.c.due)).where(jobs.c.state == "queued")
        with self._database.reading() as connection:
            counts = dict(connection.execute(counting).all())
            wait = connection.scalar(waiting) or 0.0
        return Census({state: counts.get(state, 0) for state in get_args(JobState)}, max(wait, 0.0))


def ending(state: JobState) -> dict[str, Any]:
    return {"state": state, "finished": time.time(), "lease": None, "stage": None}


def postpone_or_add_job(
    connection: Connection, owner: Row[Any], schedule: Schedule, max_queued: float
) -> str:
    """Uploads in a row share one job, which each puts off. The owner must be locked."""
    plan = {"due": NOW + schedule.delay, "options": schedule.options}
    job = _replan_automatic(connection, owner, plan)
    return job or _add(connection, owner, max_queued, method="auto", automatic=True, **plan)


def _replan_automatic(connection: Connection, owner: Row[Any], plan: dict[str, Any]) -> str | None:
    """Change the owner's queued automatic job, if there is one, and give its id."""
    waiting = connection.scalars(
        jobs.update()
        .where(jobs.c.speaker_key == owner.key, jobs.c.automatic, jobs.c.state == "queued")
        .values(plan)
        .returning(jobs.c.id)
    ).all()
    return waiting[0] if waiting else None


def _add(connection: Connection, owner: Row[Any], max_queued: float, **facts: Any) -> str:
    # Only the speaker is locked, so requests for several at one instant can pass it by a few.
    queued = select(func.count()).where(jobs.c.tenant == owner.tenant, jobs.c.state == "queued")
    if connection.execute(queued).scalar_one() >= max_queued:
        raise QueueFullError(f"{max_queued} jobs are waiting already; try again once some have run")
    return insert_job(connection, owner, uuid4().hex, **facts)


def insert_job(connection: Connection, owner: Row[Any], job: str, **facts: Any) -> str:
    """Queue a job, whatever the length of the queue. The owner must be locked."""
    row = {"id": job, "tenant": owner.tenant, "speaker_key": owner.key, "created": time.time()}
    fresh = {"state": "queued", "due": NOW, "automatic": False, "attempts": 0, "progress": 0.0}
    connection.execute(jobs.insert().values(row | fresh | facts))
    return job


def _get(connection: Connection, tenant: str, job: str) -> Job:
    row = connection.execute(_described(tenant).where(jobs.c.id == checked(job))).first()
    if row is None:
        raise NotFoundError(f"there is no job {job!r}; a job is erased with its speaker")
    return Job(**row._mapping)


def _described(tenant: str) -> Select[Any]:
    shown = [jobs.c[name] for name in Job.model_fields if name != "speaker"]
    query = select(*shown, speakers.c.id.label("speaker")).join_from(jobs, speakers)
    return query.where(jobs.c.tenant == tenant)
