"""Jobs as their owners see them: added, followed and cancelled. Workers use `leases`."""

import time
from typing import Any, NamedTuple
from uuid import uuid4

from sqlalchemy import Connection, Row, Select, select

from voxfit_server.errors import ConflictError, NotFoundError
from voxfit_server.store.database import Repository
from voxfit_server.store.names import checked
from voxfit_server.store.paging import Paging, read_page
from voxfit_server.store.records import Job, JobState, Method, Page
from voxfit_server.store.speakers import find_speaker
from voxfit_server.store.tables import jobs, speakers

IS_OPEN = jobs.c.state.in_(["queued", "running"])


class Schedule(NamedTuple):
    """The `auto` job that follows uploads."""

    delay: float
    options: dict[str, Any]


class Jobs(Repository):
    def add(self, tenant: str, speaker: str, method: Method, options: dict[str, Any]) -> Job:
        with self._database.writing() as connection:
            owner = find_speaker(connection, tenant, speaker, lock=True)
            job = _add(connection, owner, method=method, options=options)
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


def ending(state: JobState) -> dict[str, Any]:
    return {"state": state, "finished": time.time(), "lease": None, "stage": None}


def postpone_or_add_job(connection: Connection, owner: Row[Any], schedule: Schedule) -> str:
    """Uploads in a row share one job, which each puts off. The owner must be locked."""
    plan = {"due": time.time() + schedule.delay, "options": schedule.options}
    waiting = connection.scalars(
        jobs.update()
        .where(jobs.c.speaker_key == owner.key, jobs.c.automatic, jobs.c.state == "queued")
        .values(plan)
        .returning(jobs.c.id)
    ).all()
    return waiting[0] if waiting else _add(connection, owner, method="auto", automatic=True, **plan)


def _add(connection: Connection, owner: Row[Any], **facts: Any) -> str:
    job, now = uuid4().hex, time.time()
    row = {"id": job, "tenant": owner.tenant, "speaker_key": owner.key, "created": now}
    fresh = {"state": "queued", "due": now, "automatic": False, "attempts": 0, "progress": 0.0}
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
