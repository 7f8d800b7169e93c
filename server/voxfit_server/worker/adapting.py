"""What a job does. The library is imported with the first job, so an idle worker stays small."""

import json
from functools import cached_property, partial
from typing import TYPE_CHECKING

from voxfit import Options
from voxfit_server.config.settings import Settings
from voxfit_server.errors import NotFoundError
from voxfit_server.store import Store
from voxfit_server.store.leases import Lease
from voxfit_server.worker.runner import InputChangedError, Outcome, Progress

if TYPE_CHECKING:
    from voxfit import Audio
    from voxfit_server.resources.model_registry import ModelRegistry


class Adapter:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings

    def __call__(self, lease: Lease, progress: Progress) -> Outcome:
        progress(0, "loading the model")
        from voxfit.adaptation.adapt import Recording, adapt
        from voxfit_server.resources.stored import Resources, storable

        options = Options.parse(lease.options)
        model = self.registry.choose(options.model).model
        resources = Resources(self._store, self._settings)  # Nobody's profile outlives their job.
        current = resources.profile(lease.tenant, lease.profile_key)
        utterances = self._store.utterances.newest(
            lease.tenant, lease.speaker, self._settings.max_adaptation_seconds
        )
        adaptation = adapt(
            model,
            [Recording(u.id, partial(self._audio, lease, u.id), u.text) for u in utterances],
            lease.method,
            options,
            current=current,
            progress=progress,
            **resources.resolve(lease.tenant, options, model, live=False),
        )
        profile = storable(adaptation.profile) if adaptation.profile else None
        # By way of JSON, which leaves no NaN for PostgreSQL to refuse.
        report = json.loads(adaptation.report.model_dump_json()) | {"model": model.name}
        report["set_aside"] = [
            {"id": e.id, "reason": e.reason} for e in adaptation.report.set_aside
        ]
        return Outcome(report, profile)

    def _audio(self, lease: Lease, utterance: str) -> "Audio":
        from voxfit import read_audio

        try:
            return read_audio(self._store.utterances.audio(lease.tenant, lease.speaker, utterance))
        except NotFoundError:
            raise InputChangedError from None

    @cached_property
    def registry(self) -> "ModelRegistry":
        from threadpoolctl import threadpool_limits

        from voxfit import Recognizer
        from voxfit_server.resources.model_registry import ModelRegistry

        folders = self._settings.model, *self._settings.extra_models
        limits = self._settings.grammar_limits
        registry = ModelRegistry([Recognizer(folder, grammar_limits=limits) for folder in folders])
        threadpool_limits(1, user_api="blas")
        return registry
