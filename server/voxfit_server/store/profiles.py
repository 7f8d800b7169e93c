"""A speaker's profiles. A version never changes; the speaker's row says which is in use."""

import math
import time
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, Select, func, select

from voxfit_server.errors import ConflictError, NotFoundError
from voxfit_server.store.database import Repository
from voxfit_server.store.paging import Paging, read_page
from voxfit_server.store.records import Page, ProfileInfo, Speaker
from voxfit_server.store.speakers import describe_speaker, find_or_add_speaker, find_speaker
from voxfit_server.store.tables import profiles, speakers

KEPT_VERSIONS = 100


class NewProfile(NamedTuple):
    data: bytes
    model: str
    method: str


class ProfileKey(NamedTuple):
    speaker_key: str
    version: int


class Profiles(Repository):
    def page(self, tenant: str, speaker: str, paging: Paging) -> Page[ProfileInfo]:
        with self._database.reading() as connection:
            query = _described(find_speaker(connection, tenant, speaker))
            return read_page(
                connection, ProfileInfo, query, profiles.c.version, paging, newest_first=True
            )

    def locate(self, tenant: str, speaker: str, version: int | None = None) -> ProfileKey | None:
        """The key of a version, or by default of the one in use, if there is one."""
        with self._database.reading() as connection:
            owner = find_speaker(connection, tenant, speaker)
            if version:  # A cache may still hold one that has been dropped.
                _column(connection, tenant, ProfileKey(owner.key, version), profiles.c.version)
        version = version or owner.profile
        return ProfileKey(owner.key, version) if version else None

    def data(self, tenant: str, key: ProfileKey) -> bytes:
        with self._database.reading() as connection:
            return _column(connection, tenant, key, profiles.c.data)

    def add(
        self, tenant: str, speaker: str, profile: NewProfile, max_speakers: float = math.inf
    ) -> ProfileInfo:
        """Keep a profile and put it to use."""
        with self._database.writing() as connection:
            owner = find_or_add_speaker(connection, tenant, speaker, max_speakers)
            version = publish(connection, owner, profile, job=None)
            query = _described(owner).where(profiles.c.version == version)
            return ProfileInfo(**connection.execute(query).mappings().one())

    def roll_back(self, tenant: str, speaker: str, version: int | None = None) -> Speaker:
        """Put a version to use: 0 for none, and by default what the present one replaced."""
        with self._database.writing() as connection:
            owner = find_speaker(connection, tenant, speaker, lock=True)
            if version is None:
                if owner.profile is None:
                    raise ConflictError(f"{speaker!r} has no profile in use; name a version")
                present = ProfileKey(owner.key, owner.profile)
                version = _column(connection, tenant, present, profiles.c.previous)
            if version:
                _column(connection, tenant, ProfileKey(owner.key, version), profiles.c.version)
            _use(connection, owner, version or None)
            return describe_speaker(connection, tenant, speaker)


def publish(connection: Connection, owner: Row[Any], profile: NewProfile, job: str | None) -> int:
    """Add the next version, put it to use and drop the oldest. The owner must be locked."""
    last = select(func.max(profiles.c.version)).where(profiles.c.speaker_key == owner.key)
    version = (connection.scalar(last) or 0) + 1
    connection.execute(
        profiles.insert().values(
            tenant=owner.tenant,
            speaker_key=owner.key,
            version=version,
            created=time.time(),
            job=job,
            previous=owner.profile,
            **profile._asdict(),
        )
    )
    _use(connection, owner, version)
    connection.execute(
        profiles.delete().where(
            profiles.c.speaker_key == owner.key,
            profiles.c.version <= version - KEPT_VERSIONS,
            profiles.c.version != (owner.profile or 0),  # So that this change can be undone.
        )
    )
    return version


def _use(connection: Connection, owner: Row[Any], version: int | None) -> None:
    connection.execute(speakers.update().where(speakers.c.key == owner.key).values(profile=version))


def _column(
    connection: Connection, tenant: str, key: ProfileKey, column: ColumnElement[Any]
) -> Any:
    query = select(column).where(
        profiles.c.tenant == tenant,
        profiles.c.speaker_key == key.speaker_key,
        profiles.c.version == key.version,
    )
    row = connection.execute(query).first()
    if row is None:
        raise NotFoundError(f"the speaker has no profile {key.version}; list those that there are")
    return row[0]


def _described(owner: Row[Any]) -> Select[Any]:
    return (
        select(
            *profiles.c["version", "created", "model", "method", "job"],
            (profiles.c.version == func.coalesce(speakers.c.profile, 0)).label("active"),
            func.length(profiles.c.data).label("size"),
        )
        .join(speakers)
        .where(speakers.c.key == owner.key)
    )
