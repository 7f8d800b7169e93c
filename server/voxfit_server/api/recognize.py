"""Recognition of whole recordings."""

from typing import Annotated

from fastapi import APIRouter, File, UploadFile

from voxfit import Transcript
from voxfit_server.api.common import CurrentEngine, FormOptions, errors

router = APIRouter(tags=["recognition"])


@router.post("/v1/recognize", responses=errors(400, 413, 422, 503))
async def recognize(
    engine: CurrentEngine,
    audio: Annotated[UploadFile, File(description="A recording in any common container.")],
    options: FormOptions,
) -> Transcript:
    """Recognise a recording. Its format is found from its content."""
    return await engine.recognize(audio.file, options)
