"""Recognition and verification of whole recordings."""

from typing import Annotated

from fastapi import APIRouter, File, Form, Request, UploadFile

from voxfit import Transcript
from voxfit.results import Verification
from voxfit_server.api.common import FormOptions, FormText, errors, while_connected
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant

router = APIRouter(tags=["recognition"])


@router.post("/v1/recognize", responses=errors(400, 404, 413, 422, 503))
async def recognize(
    request: Request,
    engine: CurrentEngine,
    tenant: CurrentTenant,
    audio: Annotated[UploadFile, File(description="A recording in any common container.")],
    options: FormOptions,
) -> Transcript:
    """Recognise a recording. Its format is found from its content."""
    return await while_connected(request, engine.recognize(tenant, audio.file, options))


@router.post("/v1/verify", responses=errors(400, 404, 413, 422, 503))
async def verify(
    request: Request,
    engine: CurrentEngine,
    tenant: CurrentTenant,
    audio: Annotated[UploadFile, File(description="A recording in any common container.")],
    options: FormOptions,
    text: Annotated[
        FormText | None, Form(description="The claim, unless the options hold it.")
    ] = None,
) -> Verification:
    """Judge whether a recording says a text, or one of the options' phrases, and nothing more."""
    return await while_connected(request, engine.verify(tenant, audio.file, text, options))
