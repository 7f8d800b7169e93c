"""Speakers. Whatever changes a speaker's rows first locks the speaker, so changes take turns."""

import math
import time
from contextlib import suppress
from typing import Any
from uuid import uuid4

from sqlalchemy import Connection, Row, Select, func, select
from sqlalchemy.exc import IntegrityError

from voxfit.errors import LimitError
from voxfit_server.errors import UnknownSpeakerError
from voxfit_server.store.database import Repository
from voxfit_server.store.names import stored_name
from voxfit_server.store.paging import Paging, read_page
from voxfit_server.store.records import Page, Speaker
from voxfit_server.store.tables import speakers, utterances


class Speakers(Repository):
    def page(self, tenant: str, paging: Paging) -> Page[Speaker]:
        with self._database.reading() as connection:
            return read_page(connection, Speaker, _summaries(tenant), speakers.c.id, paging)

    def get(self, tenant: str, speaker: str) -> Speaker:
        with self._database.reading() as connection:
            return describe_speaker(connection, tenant, speaker)

    def erase(self, tenant: str, speaker: str) -> str:
        """Delete a speaker and all that is theirs, and give the key that they had.

        A running job's row goes too, and with it the lease without which it cannot publish.
        """
        with self._database.writing() as connection:
            key = find_speaker(connection, tenant, speaker, lock=True).key
            connection.execute(speakers.delete().where(speakers.c.key == key))
        self._database.scrub()
        return key


def find_speaker(
    connection: Connection, tenant: str, speaker: str, *, lock: bool = False
) -> Row[Any]:
    query = select(speakers).where(speakers.c.tenant == tenant)
    return _one(connection, query.with_for_update() if lock else query, tenant, speaker)


def find_or_add_speaker(
    connection: Connection, tenant: str, speaker: str, max_speakers: float = math.inf
) -> Row[Any]:
    with suppress(UnknownSpeakerError):
        return find_speaker(connection, tenant, speaker, lock=True)
    stored = select(func.count()).where(speakers.c.tenant == tenant)
    if connection.execute(stored).scalar_one() >= max_speakers:
        raise LimitError(
            f"more than {max_speakers:,} speakers: delete one, or raise the server's --max-speakers"
        )
    name = stored_name(connection, speakers.c.id, tenant, speaker)
    row = {"key": uuid4().hex, "tenant": tenant, "id": name, "created": time.time()}
    with suppress(IntegrityError), connection.begin_nested():  # Another request came first.
        connection.execute(speakers.insert().values(row))
    return find_speaker(connection, tenant, speaker, lock=True)


def describe_speaker(connection: Connection, tenant: str, speaker: str) -> Speaker:
    return Speaker(**_one(connection, _summaries(tenant), tenant, speaker)._mapping)


def _one(connection: Connection, query: Select[Any], tenant: str, speaker: str) -> Row[Any]:
    name = stored_name(connection, speakers.c.id, tenant, speaker)
    row = connection.execute(query.where(speakers.c.id == name)).first()
    if row is None:
        raise UnknownSpeakerError(
            f"there is no speaker {speaker!r}; uploading a recording or a profile creates one"
        )
    return row


def _summaries(tenant: str) -> Select[Any]:
    own = utterances.c.speaker_key == speakers.c.key
    seconds = func.coalesce(func.sum(utterances.c.duration), 0.0)
    return select(
        speakers,
        select(func.count()).where(own).scalar_subquery().label("utterances"),
        select(seconds).where(own).scalar_subquery().label("duration"),
    ).where(speakers.c.tenant == tenant)
