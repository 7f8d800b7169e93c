"""A speaker's profiles: listed, rolled back, exported and imported."""

from typing import Annotated, BinaryIO, Literal

from fastapi import APIRouter, File, Response, UploadFile
from pydantic import BaseModel, ConfigDict, Field

from voxfit.adaptation.profile import LARGEST, Profile
from voxfit_server.api.common import BOUNDED_JSON, CurrentPaging, Download, Name, errors
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.errors import NotFoundError
from voxfit_server.resources.model_registry import ModelRegistry
from voxfit_server.resources.stored import storable
from voxfit_server.store.profiles import NewProfile
from voxfit_server.store.records import Page, ProfileInfo, Speaker

router = APIRouter(
    prefix="/v1/speakers/{speaker}", tags=["profiles"], responses=errors(404, 422, 503)
)

LAST_VERSION = 2**31 - 1


class Rollback(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: int | None = Field(
        None,
        ge=0,
        le=LAST_VERSION,
        description="The version to use, or 0 for none; by default, what the present one replaced.",
    )


@router.get("/profiles")
def list_profiles(
    engine: CurrentEngine, tenant: CurrentTenant, speaker: Name, paging: CurrentPaging
) -> Page[ProfileInfo]:
    """Newest first."""
    return engine.store.profiles.page(tenant, speaker, paging)


@router.get("/profiles/{version}", response_class=Download)
def export_profile(
    engine: CurrentEngine,
    tenant: CurrentTenant,
    speaker: Name,
    version: Annotated[int, Field(ge=1, le=LAST_VERSION)] | Literal["active"],
) -> Response:
    """A file for another server, for `--profile`, or for the library."""
    key = engine.store.profiles.locate(tenant, speaker, None if version == "active" else version)
    profile = engine.resources.profile(tenant, key)
    if profile is None:
        raise NotFoundError(f"{speaker!r} has no profile in use; adapt first, or name a version")
    return Download(profile.to_bytes())


@router.post("/profiles", status_code=201, responses=errors(400, 413))
async def import_profile(
    engine: CurrentEngine,
    tenant: CurrentTenant,
    speaker: Name,
    profile: Annotated[UploadFile, File(description="Exported, or written by `voxfit adapt`.")],
) -> ProfileInfo:
    """Add a profile and put it to use, creating the speaker if new."""
    checked = await engine.compute(_read, profile.file, await engine.registry())
    return await engine.compute(
        engine.store.profiles.add, tenant, speaker, checked, engine.settings.max_speakers
    )


@router.post("/rollback", responses=errors(400, 409, 413), dependencies=BOUNDED_JSON)
def roll_back(
    engine: CurrentEngine, tenant: CurrentTenant, speaker: Name, body: Rollback | None = None
) -> Speaker:
    """Put another version to use. That deletes none, so it can be undone."""
    return engine.store.profiles.roll_back(tenant, speaker, body.version if body else None)


def _read(file: BinaryIO, registry: ModelRegistry) -> NewProfile:
    profile = Profile.from_bytes(file.read(LARGEST + 1))
    models = (recognizer.for_profile(profile).model for recognizer in registry)
    fitting = (model for model in models if model.fingerprint == profile.model_fingerprint)
    profile.check_fits(next(fitting, registry.default.model))
    return storable(profile)
