"""Sentences to read for enrolment. Any fifteen in a row hold every English phone."""

from functools import cache
from importlib.resources import files

from fastapi import APIRouter
from pydantic import BaseModel

from voxfit_server.api.common import CurrentPaging, errors
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.store.records import Page

router = APIRouter(tags=["speakers"])


class Prompt(BaseModel):
    id: int
    text: str


@cache
def _prompts() -> list[Prompt]:
    lines = (files("voxfit_server.api") / "prompts.txt").read_text("utf-8").splitlines()
    return [Prompt(id=number, text=line) for number, line in enumerate(lines, 1)]


@router.get("/v1/prompts", responses=errors(422, 503))
def list_prompts(
    engine: CurrentEngine, tenant: CurrentTenant, paging: CurrentPaging, speaker: str | None = None
) -> Page[Prompt]:
    """English sentences to read aloud, less those that `speaker` has recorded."""
    done = engine.store.utterances.texts(tenant, speaker) if speaker else set()
    left = [prompt for prompt in _prompts()[paging.number() :] if prompt.text not in done]
    shown = left[: paging.limit]
    return Page(items=shown, next=str(shown[-1].id) if len(left) > len(shown) else None)
