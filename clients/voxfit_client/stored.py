"""The routes of what the server stores: speakers, their profiles and jobs, and language models."""

import json
from typing import Any

from voxfit_client.calls import Call, Route, download, erasure
from voxfit_client.content import File, form, path, query, read
from voxfit_client.records import (
    ArchiveReceipt,
    Job,
    LanguageModelInfo,
    Page,
    ProfileInfo,
    Prompt,
    Receipt,
    Speaker,
    Utterance,
)


def _listing(page: type[Page[Any]], *parts: str, **fields: Any) -> Call[Page[Any]]:
    return Call("GET", path(*parts), page.model_validate, query(**fields))


class SpeakerRoutes:
    """Each listing takes `limit` and `after`."""

    @Route
    @staticmethod
    def prompts(speaker: str | None = None, **paging: Any) -> Call[Page[Prompt]]:
        """Sentences to read, less those that `speaker` has recorded."""
        return _listing(Page[Prompt], "prompts", speaker=speaker, **paging)

    @Route
    @staticmethod
    def upload(
        speaker: str, audio: File, text: str | None = None, *, adapt: bool = True, **options: Any
    ) -> Call[Receipt]:
        """Store a recording. The options are for the job that follows."""
        content = form("audio", audio, options, text=text, adapt=adapt)
        route = path("speakers", speaker, "utterances")
        return Call("POST", route, Receipt.model_validate, content)

    @Route
    @staticmethod
    def upload_archive(
        speaker: str, archive: File, *, adapt: bool = True, **options: Any
    ) -> Call[ArchiveReceipt]:
        """Store the recordings and texts of a zip or tar file."""
        content = form("archive", archive, options, adapt=adapt)
        route = path("speakers", speaker, "archives")
        return Call("POST", route, ArchiveReceipt.model_validate, content)

    @Route
    @staticmethod
    def speakers(**paging: Any) -> Call[Page[Speaker]]:
        return _listing(Page[Speaker], "speakers", **paging)

    @Route
    @staticmethod
    def speaker(speaker: str) -> Call[Speaker]:
        return Call("GET", path("speakers", speaker), Speaker.model_validate)

    @Route
    @staticmethod
    def delete_speaker(speaker: str) -> Call[None]:
        """Erase a speaker with every recording, profile and job."""
        return erasure(path("speakers", speaker))

    @Route
    @staticmethod
    def utterances(speaker: str, **paging: Any) -> Call[Page[Utterance]]:
        return _listing(Page[Utterance], "speakers", speaker, "utterances", **paging)

    @Route
    @staticmethod
    def utterance(speaker: str, utterance: str) -> Call[Utterance]:
        route = path("speakers", speaker, "utterances", utterance)
        return Call("GET", route, Utterance.model_validate)

    @Route
    @staticmethod
    def utterance_audio(speaker: str, utterance: str) -> Call[bytes]:
        """The file as it was sent."""
        return download(path("speakers", speaker, "utterances", utterance, "audio"))

    @Route
    @staticmethod
    def delete_utterance(speaker: str, utterance: str) -> Call[None]:
        return erasure(path("speakers", speaker, "utterances", utterance))

    @Route
    @staticmethod
    def profiles(speaker: str, **paging: Any) -> Call[Page[ProfileInfo]]:
        return _listing(Page[ProfileInfo], "speakers", speaker, "profiles", **paging)

    @Route
    @staticmethod
    def roll_back(speaker: str, version: int | None = None) -> Call[Speaker]:
        """Put a version to use: 0 for none, and by default what the present one replaced."""
        route = path("speakers", speaker, "rollback")
        return Call("POST", route, Speaker.model_validate, {"json": {"version": version}})

    @Route
    @staticmethod
    def export_profile(speaker: str, version: int | None = None) -> Call[bytes]:
        """A profile's file; by default, of the version in use."""
        return download(path("speakers", speaker, "profiles", version or "active"))

    @Route
    @staticmethod
    def import_profile(speaker: str, profile: File) -> Call[ProfileInfo]:
        """Add a profile and put it to use."""
        route = path("speakers", speaker, "profiles")
        return Call("POST", route, ProfileInfo.model_validate, form("profile", profile, {}))

    @Route
    @staticmethod
    def adapt(speaker: str, method: str = "auto", **options: Any) -> Call[Job]:
        """Queue a job now. The client's `wait` follows it."""
        content = {"json": {"method": method, "options": options}}
        return Call("POST", path("speakers", speaker, "adaptations"), Job.model_validate, content)

    @Route
    @staticmethod
    def jobs(
        speaker: str | None = None, state: str | None = None, **paging: Any
    ) -> Call[Page[Job]]:
        return _listing(Page[Job], "jobs", speaker=speaker, state=state, **paging)

    @Route
    @staticmethod
    def job(job: str) -> Call[Job]:
        return Call("GET", path("jobs", job), Job.model_validate)

    @Route
    @staticmethod
    def cancel_job(job: str) -> Call[Job]:
        return Call("POST", path("jobs", job, "cancel"), Job.model_validate)


class LanguageModelRoutes:
    @Route
    @staticmethod
    def put_language_model(
        name: str,
        source: File | list[str] | dict[str, Any],
        *,
        kind: str | None = None,
        mix: float | None = None,
        order: int | None = None,
        model: str | None = None,
    ) -> Call[LanguageModelInfo]:
        """Store a list of phrases, a dict of sentence templates, or a file of any kind."""
        body = json.dumps(source).encode() if isinstance(source, list | dict) else read(source)
        content = {"content": body} | query(kind=kind, mix=mix, order=order, model=model)
        return Call("PUT", path("language-models", name), LanguageModelInfo.model_validate, content)

    @Route
    @staticmethod
    def language_models(**paging: Any) -> Call[Page[LanguageModelInfo]]:
        return _listing(Page[LanguageModelInfo], "language-models", **paging)

    @Route
    @staticmethod
    def language_model(name: str) -> Call[LanguageModelInfo]:
        return Call("GET", path("language-models", name), LanguageModelInfo.model_validate)

    @Route
    @staticmethod
    def language_model_source(name: str) -> Call[bytes]:
        return download(path("language-models", name, "source"))

    @Route
    @staticmethod
    def delete_language_model(name: str) -> Call[None]:
        return erasure(path("language-models", name))
