"""Recognition of whole recordings."""

from typing import Annotated

from fastapi import APIRouter, File, UploadFile

from voxfit import Transcript
from voxfit_server.api.common import FormOptions, errors
from voxfit_server.dependencies import CurrentEngine, CurrentTenant

router = APIRouter(tags=["recognition"])


@router.post("/v1/recognize", responses=errors(400, 413, 422, 503))
async def recognize(
    engine: CurrentEngine,
    tenant: CurrentTenant,
    audio: Annotated[UploadFile, File(description="A recording in any common container.")],
    options: FormOptions,
) -> Transcript:
    """Recognise a recording. Its format is found from its content."""
    return await engine.recognize(tenant, audio.file, options)
