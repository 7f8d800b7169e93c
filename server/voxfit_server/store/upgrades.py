"""Finds, across all tenants, the speakers whose profile may be for a model's predecessor."""

from typing import Any, NamedTuple

from sqlalchemy import Select, exists, or_, select

from voxfit_server.store.database import Repository
from voxfit_server.store.jobs import IS_OPEN, insert_job
from voxfit_server.store.profiles import ProfileKey
from voxfit_server.store.tables import jobs, language_models, profiles, speakers, utterances


class Candidate(NamedTuple):
    tenant: str
    profile: ProfileKey
    options: dict[str, Any]
    """Of the job that made the profile: the task on which it was judged."""


class Upgrades(Repository):
    def next_candidate(self, model: str, after: str) -> Candidate | None:
        """The first speaker, by key after `after`, who has not yet been tried on `model`."""
        query = _untried(model).where(speakers.c.key > after).order_by(speakers.c.key).limit(1)
        with self._database.reading() as connection:
            if (owner := connection.execute(query).first()) is None:
                return None
            options = connection.scalar(select(jobs.c.options).where(jobs.c.id == owner.job)) or {}
            is_stored = exists().where(
                language_models.c.tenant == owner.tenant,
                language_models.c.name == options.get("language_model"),
            )
            if not connection.scalar(select(is_stored)):
                options.pop("language_model", None)
        return Candidate(owner.tenant, ProfileKey(owner.key, owner.profile), options)

    def add_job(self, model: str, candidate: Candidate) -> bool:
        """Queue the speaker's one try, unless another worker or a user has come first."""
        key = candidate.profile.speaker_key
        with self._database.writing() as connection:
            connection.execute(select(speakers).where(speakers.c.key == key).with_for_update())
            owner = connection.execute(_untried(model).where(speakers.c.key == key)).first()
            if owner is None or owner.profile != candidate.profile.version:
                return False
            options = candidate.options | {"model": model}
            insert_job(connection, owner, key, method="auto", automatic=True, options=options)
        return True


def _untried(model: str) -> Select[Any]:
    """Speakers with recordings, a profile that names `model`, and no job that settles it.

    The job that tries a speaker has the speaker's key for its id, so that it counts however it
    ends. Since the default changed, every job's result has also named its model.
    """
    is_settled = exists().where(
        jobs.c.speaker_key == speakers.c.key,
        or_(IS_OPEN, jobs.c.id == speakers.c.key, jobs.c.result["model"].as_string() == model),
    )
    return (
        select(speakers, profiles.c.job)
        .join_from(speakers, profiles)
        .where(profiles.c.version == speakers.c.profile, profiles.c.model == model)
        .where(exists().where(utterances.c.speaker_key == speakers.c.key), ~is_settled)
    )
