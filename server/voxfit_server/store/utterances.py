"""A speaker's recordings, kept as they were sent."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, func, select

from voxfit.errors import LimitError
from voxfit_server.errors import NotFoundError
from voxfit_server.store.database import Repository
from voxfit_server.store.jobs import Schedule, postpone_or_add_job
from voxfit_server.store.names import checked, stored_name
from voxfit_server.store.paging import Paging, read_page
from voxfit_server.store.records import Page, Receipt, Utterance
from voxfit_server.store.speakers import find_or_add_speaker, find_speaker
from voxfit_server.store.tables import speakers, utterances

_FACTS = utterances.c.id, utterances.c.created, utterances.c.text, utterances.c.duration


class Upload(NamedTuple):
    id: str
    audio: bytes
    duration: float
    text: str | None
    warnings: tuple[str, ...] = ()
    file: str | None = None


class Utterances(Repository):
    def add(
        self,
        tenant: str,
        speaker: str,
        uploads: Sequence[Upload],
        schedule: Schedule | None,
        *,
        max_seconds: float = math.inf,
        max_queued: float = math.inf,
        max_speakers: float = math.inf,
    ) -> list[Receipt]:
        """Keep recordings and schedule their job, or do neither.

        A recording that is there already adds nothing, though a new text replaces its old one.
        """
        with self._database.writing() as connection:
            owner = find_or_add_speaker(connection, tenant, speaker, max_speakers)
            kept = [_keep(connection, owner, upload) for upload in uploads]
            if not all(receipt.duplicate for receipt, _ in kept):
                _check_allowance(connection, owner, max_seconds)
            job = None
            if schedule and any(is_news for _, is_news in kept):
                job = postpone_or_add_job(connection, owner, schedule, max_queued)
        return [receipt.model_copy(update={"job": job}) for receipt, _ in kept]

    def page(self, tenant: str, speaker: str, paging: Paging) -> Page[Utterance]:
        with self._database.reading() as connection:
            key = find_speaker(connection, tenant, speaker).key
            query = select(*_FACTS).where(utterances.c.speaker_key == key)
            return read_page(connection, Utterance, query, utterances.c.number, paging)

    def newest(self, tenant: str, speaker: str, seconds: float) -> list[Utterance]:
        """The last recordings, up to the one that reaches `seconds`, oldest first."""
        chosen = []
        with self._database.reading() as connection:
            key = find_speaker(connection, tenant, speaker).key
            query = select(*_FACTS).where(utterances.c.speaker_key == key)
            for row in connection.execute(query.order_by(utterances.c.number.desc())).all():
                if seconds > 0:
                    chosen.append(Utterance(**row._mapping))
                    seconds -= row.duration
        return chosen[::-1]

    def texts(self, tenant: str, speaker: str) -> set[str | None]:
        """What a speaker, who need not exist, has recorded."""
        with self._database.reading() as connection:
            name = stored_name(connection, speakers.c.id, tenant, speaker)
            is_theirs = (speakers.c.tenant == tenant) & (speakers.c.id == name)
            query = select(utterances.c.text).join(speakers).where(is_theirs)
            return set(connection.scalars(query))

    def get(self, tenant: str, speaker: str, utterance: str) -> Utterance:
        return Utterance(**self._read(tenant, speaker, utterance, *_FACTS)._mapping)

    def audio(self, tenant: str, speaker: str, utterance: str) -> bytes:
        return self._read(tenant, speaker, utterance, utterances.c.audio).audio

    def erase(self, tenant: str, speaker: str, utterance: str) -> None:
        with self._database.writing() as connection:
            owner = find_speaker(connection, tenant, speaker, lock=True)
            if not connection.execute(utterances.delete().where(_is(owner, utterance))).rowcount:
                raise _missing(speaker, utterance)
        self._database.scrub()

    def _read(self, tenant: str, speaker: str, utterance: str, *columns: Any) -> Row[Any]:
        with self._database.reading() as connection:
            owner = find_speaker(connection, tenant, speaker)
            row = connection.execute(select(*columns).where(_is(owner, utterance))).first()
        if row is None:
            raise _missing(speaker, utterance)
        return row


def _keep(connection: Connection, owner: Row[Any], upload: Upload) -> tuple[Receipt, bool]:
    """Also says whether anything changed."""
    old = connection.execute(select(*_FACTS).where(_is(owner, upload.id))).first()
    text = upload.text or (old.text if old else None)
    created = old.created if old else time.time()
    facts: dict[str, Any] = {"id": upload.id, "duration": upload.duration}
    facts |= {"created": created, "text": text}
    if old is None:
        row = facts | {"tenant": owner.tenant, "speaker_key": owner.key, "audio": upload.audio}
        connection.execute(utterances.insert().values(row))
    elif text != old.text:
        connection.execute(utterances.update().where(_is(owner, upload.id)).values(text=text))
    receipt = Receipt(
        **facts,
        speaker=owner.id,
        duplicate=old is not None,
        job=None,
        file=upload.file,
        warnings=list(upload.warnings),
    )
    return receipt, old is None or text != old.text


def _check_allowance(connection: Connection, owner: Row[Any], max_seconds: float) -> None:
    total = select(func.sum(utterances.c.duration)).where(utterances.c.speaker_key == owner.key)
    if connection.execute(total).scalar_one() > max_seconds:
        raise LimitError(
            f"a speaker may have {max_seconds:g} seconds of audio stored: delete some recordings"
        )


def _is(owner: Row[Any], utterance: str) -> ColumnElement[bool]:
    return (utterances.c.speaker_key == owner.key) & (utterances.c.id == checked(utterance))


def _missing(speaker: str, utterance: str) -> NotFoundError:
    return NotFoundError(f"{speaker!r} has no utterance {utterance!r}; list those that there are")
