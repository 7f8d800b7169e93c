"""Adaptation jobs."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, WithJsonSchema

from voxfit import Options
from voxfit_server.api.common import BOUNDED_JSON, CurrentPaging, Name, errors
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.config.methods import Method
from voxfit_server.store.records import Job, JobState, Page

router = APIRouter(prefix="/v1", tags=["jobs"], responses=errors(404, 422, 503))

_OPTIONS_SCHEMA = {"type": "object", "description": "An Options object, to decode with."}


class AdaptationRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    method: Method = "auto"
    options: Annotated[dict[str, Any] | None, WithJsonSchema(_OPTIONS_SCHEMA)] = None


@router.post(
    "/speakers/{speaker}/adaptations",
    status_code=202,
    responses=errors(400, 413, 429),
    dependencies=BOUNDED_JSON,
)
async def start_adaptation(
    engine: CurrentEngine,
    tenant: CurrentTenant,
    speaker: Name,
    response: Response,
    body: AdaptationRequest | None = None,
) -> Job:
    """Queue a job. It publishes a profile only if that does better on utterances held back."""
    method, options = (body.method, body.options) if body else ("auto", None)
    job = await engine.adapt(tenant, speaker, method, Options.parse(options))
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


@router.get("/jobs")
def list_jobs(
    engine: CurrentEngine,
    tenant: CurrentTenant,
    paging: CurrentPaging,
    speaker: Annotated[str | None, Query(description="Only this speaker's.")] = None,
    state: JobState | None = None,
) -> Page[Job]:
    """Newest first."""
    return engine.store.jobs.page(tenant, paging, speaker, state)


@router.get("/jobs/{job}")
def get_job(engine: CurrentEngine, tenant: CurrentTenant, job: Name) -> Job:
    return engine.store.jobs.get(tenant, job)


@router.post("/jobs/{job}/cancel", responses=errors(409))
def cancel_job(engine: CurrentEngine, tenant: CurrentTenant, job: Name) -> Job:
    """Once this has answered, the job will publish nothing."""
    return engine.store.jobs.cancel(tenant, job)
