"""Speakers with their utterances, profiles and jobs; language models."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _columns(optional: str = "", **kinds: Any) -> list[sa.Column[Any]]:
    return [
        sa.Column(name, kind, nullable=name in optional.split()) for name, kind in kinds.items()
    ]


def _create_for_speaker(name: str, *items: Any) -> None:
    op.create_table(
        name,
        *_columns(number=sa.Integer, tenant=sa.String, speaker_key=sa.String, created=sa.Double),
        *items,
        sa.PrimaryKeyConstraint("number"),
        sa.ForeignKeyConstraint(["speaker_key"], ["speakers.key"], ondelete="CASCADE"),
    )


def upgrade() -> None:
    text, real, whole, blob = sa.String, sa.Double, sa.Integer, sa.LargeBinary
    op.create_table(
        "speakers",
        *_columns(key=text, tenant=text, id=text, created=real, profile=whole, optional="profile"),
        sa.PrimaryKeyConstraint("key"),
        sa.UniqueConstraint("tenant", "id", name="speakers_id"),
    )
    _create_for_speaker(
        "utterances",
        *_columns(id=text, duration=real, text=sa.Text, audio=blob, optional="text"),
        sa.UniqueConstraint("speaker_key", "id", name="utterances_id"),
    )
    _create_for_speaker(
        "profiles",
        *_columns(version=whole, model=text, method=text),
        *_columns(job=text, previous=whole, data=blob, optional="job previous"),
        sa.UniqueConstraint("speaker_key", "version", name="profiles_version"),
    )
    _create_for_speaker(
        "jobs",
        *_columns(id=text, method=text, automatic=sa.Boolean, state=text, due=real),
        *_columns(lease=text, attempts=whole, progress=real, stage=text, optional="lease stage"),
        *_columns(finished=real, result=sa.JSON, error=sa.JSON, optional="finished result error"),
        *_columns(options=sa.JSON),
        sa.UniqueConstraint("id", name="jobs_id"),
    )
    op.create_index("jobs_due", "jobs", ["state", "due"])
    op.create_index("jobs_speaker", "jobs", ["speaker_key"])
    op.create_table(
        "language_models",
        *_columns(tenant=text, name=text, revision=text, created=real),
        *_columns(kind=text, mix=real, order=whole, words=whole, content=blob),
        sa.PrimaryKeyConstraint("tenant", "name"),
    )
