"""Offers the default model, once, to each speaker whose profile is for the classic one."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from voxfit.errors import ModelError, OptionsError
from voxfit_server.errors import NotFoundError
from voxfit_server.store import Store
from voxfit_server.store.upgrades import Candidate

if TYPE_CHECKING:
    from voxfit_server.resources.model_registry import ModelRegistry

MODEL = "en-us"  # as `voxfit.models.default` calls it, which an idle worker does not import


class Upgrader:
    """Queues one job at a time for an idle worker, so that users' jobs never wait behind many."""

    def __init__(self, store: Store, registry: Callable[[], "ModelRegistry"]) -> None:
        self._store = store
        self._registry = registry
        self._after: str | None = ""  # the last speaker's key, or None once all have been seen

    def __call__(self) -> bool:
        """Queue the next speaker's job, and say whether there was one."""
        while self._after is not None:
            candidate = self._store.upgrades.next_candidate(MODEL, self._after)
            is_queued = bool(
                candidate
                and self._is_classic(candidate)
                and self._store.upgrades.add_job(MODEL, candidate)
            )
            self._after = candidate.profile.speaker_key if candidate else None
            if is_queued:
                return True
        return False

    def _is_classic(self, candidate: Candidate) -> bool:
        from voxfit import Profile

        # The model is not served, or the profile is damaged or has just been erased.
        with suppress(OptionsError, ModelError, NotFoundError):
            recognizer = self._registry().choose(MODEL)
            data = self._store.profiles.data(candidate.tenant, candidate.profile)
            return recognizer.for_profile(Profile.from_bytes(data)) is not recognizer
        return False
