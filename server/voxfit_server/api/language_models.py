"""Stored language models, which the `language_model` option chooses."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from voxfit.language.custom import Kind
from voxfit.language.limits import UPLOAD_LIMITS
from voxfit_server.api.common import CurrentPaging, Download, Name, errors
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.errors import RequestError
from voxfit_server.store.language_models import Source
from voxfit_server.store.records import LanguageModelInfo, Page

router = APIRouter(
    prefix="/v1/language-models", tags=["language models"], responses=errors(404, 422, 503)
)

_BODY = {
    "description": "Phrases in JSON, a grammar, templates, ARPA or text; it may be gzipped.",
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


@router.get("")
def list_language_models(
    engine: CurrentEngine, tenant: CurrentTenant, paging: CurrentPaging
) -> Page[LanguageModelInfo]:
    return engine.store.language_models.page(tenant, paging)


@router.put(
    "/{name}",
    responses={201: {"model": LanguageModelInfo, "description": "Created"}, **errors(413)},
    openapi_extra={"requestBody": _BODY},
)
async def put_language_model(
    engine: CurrentEngine,
    tenant: CurrentTenant,
    name: Name,
    request: Request,
    response: Response,
    kind: Annotated[Kind | None, Query(description="By default the content tells.")] = None,
    mix: Annotated[float, Query(ge=0, lt=1, description="The general n-gram's share.")] = 0.0,
    order: Annotated[
        int, Query(ge=1, le=UPLOAD_LIMITS.order, description="Of an n-gram learnt from text.")
    ] = 3,
    model: Annotated[str | None, Query(description="The model to compile it for first.")] = None,
) -> LanguageModelInfo:
    """Compile and keep the body. Open sessions go on with the one that they began with."""
    chosen = await engine.recognizer(model)
    source = Source(await _read_body(request), kind, mix, order)
    info, is_new = await engine.compute(
        engine.resources.put_language_model, tenant, name, source, chosen
    )
    response.status_code = 201 if is_new else 200
    return info


@router.get("/{name}")
def get_language_model(
    engine: CurrentEngine, tenant: CurrentTenant, name: Name
) -> LanguageModelInfo:
    return engine.store.language_models.get(tenant, name)


@router.get("/{name}/source", response_class=Download)
def get_language_model_source(engine: CurrentEngine, tenant: CurrentTenant, name: Name) -> Response:
    """The body as it was sent."""
    return Download(engine.store.language_models.source(tenant, name).content)


@router.delete("/{name}", status_code=204)
def delete_language_model(engine: CurrentEngine, tenant: CurrentTenant, name: Name) -> None:
    engine.resources.erase_language_model(tenant, name)


async def _read_body(request: Request) -> bytes:
    body = await request.body()
    # Either of these would otherwise pass for text, and give a model of nonsense.
    is_form = request.headers.get("content-type", "").startswith("multipart/")
    is_object = body[:64].translate(None, b" \t\r\n").startswith(b'{"')
    if is_form or (is_object and b'"intents"' not in body):
        raise RequestError(
            "the body must be the file itself, as from curl's --data-binary, not a form or a JSON "
            'object; phrases go as a list, such as ["yes", "no"]'
        )
    return body
