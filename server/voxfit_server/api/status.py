"""Health, metrics and what the server offers."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field

from voxfit_server.api.common import errors
from voxfit_server.api.dependencies import CurrentEngine
from voxfit_server.errors import StoppingError

router = APIRouter(tags=["status"])


class Status(BaseModel):
    status: Literal["ok"] = "ok"


class ModelInfo(BaseModel):
    name: str
    default: bool
    language: str
    sample_rate: int = Field(description="The model's own rate. Audio is resampled to it.")
    dictation: bool = Field(description="If false, a session needs phrases or a grammar.")
    scorers: list[str]


class ModelList(BaseModel):
    items: list[ModelInfo]


class ScorerInfo(BaseModel):
    name: str


class ScorerList(BaseModel):
    items: list[ScorerInfo]


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def healthz() -> Status:
    """The process is alive, though its models may still be loading."""
    return Status()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=errors(503))
async def readyz(engine: CurrentEngine) -> Status:
    """The models are loaded and warm, and the server is not stopping."""
    if engine.stopping.has_begun:
        raise StoppingError
    await engine.registry(wait=False)
    return Status()


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(engine: CurrentEngine) -> Response:
    """Metrics in Prometheus's text format."""
    await engine.take_census()
    return Response(generate_latest(engine.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/models", responses=errors(503))
async def models(engine: CurrentEngine) -> ModelList:
    """The models that the `model` option can name."""
    registry = await engine.registry()
    recognizers = [await engine.recognizer(name) for name in registry.names]
    return ModelList(
        items=[
            ModelInfo(
                name=recognizer.model.name,
                default=recognizer is registry.default,
                language=recognizer.model.language,
                sample_rate=recognizer.model.front_end.sample_rate,
                dictation=recognizer.model.part("word_graph") is not None,
                scorers=recognizer.scorers,
            )
            for recognizer in recognizers
        ]
    )


@router.get("/v1/scorers", responses=errors(422, 503))
async def scorers(
    engine: CurrentEngine,
    model: Annotated[str | None, Query(description="A model other than the default.")] = None,
) -> ScorerList:
    """The frame scorers that the `scorer` option can name."""
    recognizer = await engine.recognizer(model)
    return ScorerList(items=[ScorerInfo(name=name) for name in recognizer.scorers])
