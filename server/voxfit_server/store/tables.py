"""The schema as it is today. A change here needs a migration.

Times are seconds since 1970. A speaker's `key` is never reused, so that nothing held for an erased
speaker can be mistaken for that of a new one with the same name. Blobs come last in their rows,
where SQLite can read the other columns without them.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData()


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _owners() -> list[Column[Any]]:
    return [
        _required("tenant", String),
        _required("speaker_key", ForeignKey("speakers.key", ondelete="CASCADE")),
    ]


speakers = Table(
    "speakers",
    metadata,
    Column("key", String, primary_key=True),
    _required("tenant", String),
    _required("id", String),
    _required("created", Double),
    Column("profile", Integer),
    UniqueConstraint("tenant", "id", name="speakers_id"),
)

utterances = Table(
    "utterances",
    metadata,
    Column("number", Integer, primary_key=True),
    *_owners(),
    _required("id", String),
    _required("created", Double),
    _required("duration", Double),
    Column("text", Text),
    _required("audio", LargeBinary),
    UniqueConstraint("speaker_key", "id", name="utterances_id"),
)

profiles = Table(
    "profiles",
    metadata,
    Column("number", Integer, primary_key=True),
    *_owners(),
    _required("version", Integer),
    _required("created", Double),
    _required("model", String),
    _required("method", String),
    Column("job", String),
    Column("previous", Integer),
    _required("data", LargeBinary),
    UniqueConstraint("speaker_key", "version", name="profiles_version"),
)

jobs = Table(
    "jobs",
    metadata,
    Column("number", Integer, primary_key=True),
    *_owners(),
    _required("id", String),
    _required("created", Double),
    _required("method", String),
    _required("options", JSON),
    _required("automatic", Boolean),
    _required("state", String),
    # When a worker may take it: the end of a queued job's wait, or of a running job's lease.
    _required("due", Double),
    Column("lease", String),
    _required("attempts", Integer),
    _required("progress", Double),
    Column("stage", String),
    Column("finished", Double),
    Column("result", JSON),
    Column("error", JSON),
    UniqueConstraint("id", name="jobs_id"),
    Index("jobs_due", "state", "due"),
    Index("jobs_speaker", "speaker_key"),
)

language_models = Table(
    "language_models",
    metadata,
    Column("tenant", String, primary_key=True),
    Column("name", String, primary_key=True),
    _required("revision", String),
    _required("created", Double),
    _required("kind", String),
    _required("mix", Double),
    _required("order", Integer),
    _required("words", Integer),
    _required("content", LargeBinary),
)
