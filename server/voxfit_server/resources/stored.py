"""Turns the names in a request's options into the stored profile and language model.

Everything here may query or compute, so nothing is for the event loop. Caches are keyed by
versions that never change, and the database says which is current: replicas need no messages.
"""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple, TypeVar

from cachetools import LRUCache, cached

from voxfit import Options, Recognizer
from voxfit.adaptation.profile import Profile
from voxfit.errors import ModelError
from voxfit.language.custom import LanguageModel, compile_language_model
from voxfit.language.limits import LanguageModelLimits
from voxfit.models.model import Model
from voxfit.models.predecessor import model_for
from voxfit_server.config.settings import Settings
from voxfit_server.errors import NotFoundError, StorageError
from voxfit_server.store import Store
from voxfit_server.store.language_models import Source
from voxfit_server.store.profiles import NewProfile, ProfileKey
from voxfit_server.store.records import LanguageModelInfo
from voxfit_server.store.timeouts import QueryTimeout

K = TypeVar("K")

_mixing = threading.Lock()  # Mixing with the general n-gram takes hundreds of megabytes.


class _Compiled(NamedTuple):
    tenant: str
    name: str
    revision: str
    model: str


class Resources:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._limits = settings.language_model_limits
        self._max_stored = settings.max_language_models
        self._timeout = QueryTimeout()
        self._profiles: LRUCache[ProfileKey, Profile] = LRUCache(settings.cached_profiles)
        self._compiled: LRUCache[_Compiled, LanguageModel] = LRUCache(
            settings.cached_language_models
        )
        # Guards both caches. One thread makes a missing value while the others wait for it.
        self._caching = threading.Condition()
        self._profile = cached(self._profiles, lambda key, *_: key, condition=self._caching)(
            self._load_profile
        )
        self._language_model = cached(self._compiled, lambda key, *_: key, condition=self._caching)(
            self._load_language_model
        )

    def resolve(self, tenant: str, options: Options, model: Model, *, live: bool) -> dict[str, Any]:
        """The keyword arguments that a recogniser needs beside these options."""
        arguments: dict[str, Any] = {}
        if (speaker := options.speaker) is not None:

            def look_up() -> Profile | None:
                profile = self.profile(tenant, self._store.profiles.locate(tenant, speaker))
                if profile:
                    profile.check_fits(model_for(profile.model_fingerprint, model))
                return profile

            first = look_up()
            again = partial(self._timeout.ask, look_up)
            arguments["profile"] = _Following(first, again if live else lambda: first)
        if options.language_model is not None:
            arguments["language_model"] = self.language_model(tenant, options.language_model, model)
        return arguments

    def profile(self, tenant: str, key: ProfileKey | None) -> Profile | None:
        return None if key is None else self._profile(key, tenant)

    def erase_speaker(self, tenant: str, speaker: str) -> None:
        erased = self._store.speakers.erase(tenant, speaker)
        self._drop(self._profiles, lambda key: key.speaker_key == erased)

    def language_model(self, tenant: str, name: str, model: Model) -> LanguageModel:
        info = self._store.language_models.get(tenant, name)
        key = _Compiled(tenant, info.name, info.revision, model.fingerprint)
        return self._language_model(key, model)

    def put_language_model(
        self, tenant: str, name: str, source: Source, recognizer: Recognizer
    ) -> tuple[LanguageModelInfo, bool]:
        """Store a source if a session can use it. Also says whether the name is new."""
        model = recognizer.model
        compiled = _compile(source, model, self._limits)
        recognizer.session(language_model=compiled)  # Only this pronounces its words.
        info, is_new = self._store.language_models.put(
            tenant, name, source._replace(kind=compiled.kind), len(compiled.words), self._max_stored
        )
        self._forget(tenant, name)
        key = _Compiled(tenant, info.name, info.revision, model.fingerprint)
        with self._caching:
            self._compiled[key] = compiled
        return info, is_new

    def erase_language_model(self, tenant: str, name: str) -> None:
        self._store.language_models.erase(tenant, name)
        self._forget(tenant, name)

    def _forget(self, tenant: str, name: str) -> None:
        named = tenant, name.strip()
        self._drop(self._compiled, lambda key: (key.tenant, key.name.strip()) == named)

    def _drop(self, cache: LRUCache[K, Any], is_unwanted: Callable[[K], bool]) -> None:
        with self._caching:
            for key in list(filter(is_unwanted, cache)):
                del cache[key]

    def _load_profile(self, key: ProfileKey, tenant: str) -> Profile:
        return Profile.from_bytes(self._store.profiles.data(tenant, key)).with_version(key.version)

    def _load_language_model(self, key: _Compiled, model: Model) -> LanguageModel:
        source = self._store.language_models.source(key.tenant, key.name)
        return _compile(source, model, self._limits)


class _Following:
    """A speaker's profile, asked for as each utterance starts. It never fails."""

    def __init__(self, first: Profile | None, look_up: Callable[[], Profile | None]) -> None:
        self._look_up = look_up
        self.last = first

    def __call__(self) -> Profile | None:
        try:
            self.last = self._look_up()
        except NotFoundError:
            self.last = None  # The speaker has been erased.
        except (ModelError, StorageError):
            pass  # The new profile is for another model or out of reach: the old one serves on.
        return self.last


def storable(profile: Profile) -> NewProfile:
    return NewProfile(profile.to_bytes(), profile.model_name, profile.method)


def _compile(source: Source, model: Model, limits: LanguageModelLimits) -> LanguageModel:
    general = model.ngram if source.mix else None
    with _mixing if source.mix else nullcontext():
        return compile_language_model(
            source.content,
            source.kind,
            model.lexicon,
            general,
            model.language,
            mix=source.mix,
            order=source.order,
            limits=limits,
        )
