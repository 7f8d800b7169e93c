"""Speakers and their recordings. Routes that are plain functions run on the framework's threads."""

from typing import Annotated

from fastapi import APIRouter, File, Form, Response, UploadFile
from pydantic import BaseModel, Field

from voxfit_server.api.common import CurrentPaging, Download, FormOptions, FormText, Name, errors
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.runtime import enrolment
from voxfit_server.store.records import Page, Receipt, Speaker, Utterance

router = APIRouter(prefix="/v1/speakers", tags=["speakers"], responses=errors(404, 422, 503))

Adapt = Annotated[bool, Form(description="Run an `auto` job, with `options`, once uploads pause.")]


class ArchiveReceipt(BaseModel):
    items: list[Receipt]
    skipped: list[enrolment.Skipped]
    job: str | None = Field(description="The job that will adapt to them, if one was scheduled.")


@router.get("")
def list_speakers(
    engine: CurrentEngine, tenant: CurrentTenant, paging: CurrentPaging
) -> Page[Speaker]:
    return engine.store.speakers.page(tenant, paging)


@router.get("/{speaker}")
def get_speaker(engine: CurrentEngine, tenant: CurrentTenant, speaker: Name) -> Speaker:
    return engine.store.speakers.get(tenant, speaker)


@router.delete("/{speaker}", status_code=204)
def delete_speaker(engine: CurrentEngine, tenant: CurrentTenant, speaker: Name) -> None:
    """Erase the speaker with every recording, profile and job, even one that is running."""
    engine.resources.erase_speaker(tenant, speaker)


@router.post("/{speaker}/utterances", status_code=201, responses=errors(400, 413, 429))
async def upload_utterance(
    engine: CurrentEngine,
    tenant: CurrentTenant,
    speaker: Name,
    audio: Annotated[UploadFile, File(description="A recording in any common container.")],
    options: FormOptions,
    text: Annotated[FormText | None, Form(description="What it says, if that is known.")] = None,
    adapt: Adapt = True,
) -> Receipt:
    """Keep a recording, creating the speaker if new. Sending it again adds nothing."""
    upload = await engine.compute(enrolment.read_recording, audio.file, text, engine.settings)
    return (await engine.enrol(tenant, speaker, [upload], options if adapt else None))[0]


@router.post("/{speaker}/archives", status_code=201, responses=errors(400, 413, 429))
async def upload_archive(
    engine: CurrentEngine,
    tenant: CurrentTenant,
    speaker: Name,
    archive: Annotated[UploadFile, File(description="A zip or tar file of recordings and texts.")],
    options: FormOptions,
    adapt: Adapt = True,
) -> ArchiveReceipt:
    """Keep many recordings. Their texts are files of the same name, or lines of a list."""
    uploads, skipped = await engine.compute(
        enrolment.read_recordings, archive.file, engine.settings
    )
    receipts = await engine.enrol(tenant, speaker, uploads, options if adapt else None)
    return ArchiveReceipt(items=receipts, skipped=skipped, job=receipts[0].job)


@router.get("/{speaker}/utterances")
def list_utterances(
    engine: CurrentEngine, tenant: CurrentTenant, speaker: Name, paging: CurrentPaging
) -> Page[Utterance]:
    """Oldest first."""
    return engine.store.utterances.page(tenant, speaker, paging)


@router.get("/{speaker}/utterances/{utterance}")
def get_utterance(
    engine: CurrentEngine, tenant: CurrentTenant, speaker: Name, utterance: Name
) -> Utterance:
    return engine.store.utterances.get(tenant, speaker, utterance)


@router.get("/{speaker}/utterances/{utterance}/audio", response_class=Download)
def get_audio(
    engine: CurrentEngine, tenant: CurrentTenant, speaker: Name, utterance: Name
) -> Response:
    """The file as it was sent."""
    return Download(engine.store.utterances.audio(tenant, speaker, utterance))


@router.delete("/{speaker}/utterances/{utterance}", status_code=204)
def delete_utterance(
    engine: CurrentEngine, tenant: CurrentTenant, speaker: Name, utterance: Name
) -> None:
    """Erase a recording. Profiles that have learnt from it stay."""
    engine.store.utterances.erase(tenant, speaker, utterance)
