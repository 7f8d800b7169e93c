"""What the routes have in common."""

import asyncio
import json
import re
from collections.abc import Awaitable
from http import HTTPStatus
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Form, Query, Request, Response, UploadFile
from pydantic import AfterValidator, WithJsonSchema
from starlette.requests import ClientDisconnect

from voxfit import Options, OptionsError, TextError, VoxfitError
from voxfit.language.text.textfile import decode_text
from voxfit_server.api.dependencies import CurrentEngine
from voxfit_server.errors import ErrorBody, RequestError
from voxfit_server.store.names import checked
from voxfit_server.store.paging import Paging

T = TypeVar("T")

# What UTF-16 and Windows code pages leave in text that was decoded as Latin-1 or UTF-8.
_MISREAD = re.compile(r"^(\xff\xfe|\xfe\xff)|[\0\x80-\x9f]")
_OPTIONS_SCHEMA = {
    "type": "string",
    "description": "An Options object as JSON.",
    "contentMediaType": "application/json",
    "contentSchema": {"$ref": "#/components/schemas/Options"},
}


async def while_connected(request: Request, work: Awaitable[T]) -> T:
    """Await work that changes nothing, and cancel it if the client goes. Read the body first."""
    working = asyncio.ensure_future(work)
    leaving = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        working.cancel()
        leaving.cancel()


def _decode_field(field: str, name: str, error: type[VoxfitError]) -> str:
    """Read a form's field as a file would be. Starlette knows only UTF-8, or else Latin-1."""
    if not _MISREAD.search(field):
        return field.removeprefix("\ufeff")
    return decode_text(field.encode("latin-1" if max(field) <= "\xff" else "utf-8"), name, error)


def _decode_text_field(field: str) -> str:
    return _decode_field(field, "the text", TextError)


async def _refuse_what_would_be_ignored(request: Request) -> None:
    form = await request.form()
    for name in (*form, *request.query_params):
        if name in Options.model_fields:
            raise RequestError(f"{name} is an option: put it in the JSON of the form's `options`")
    for name in form:
        if len(form.getlist(name)) > 1:
            raise RequestError(f"the form has {name!r} more than once: send one a request")


async def _options(
    request: Request,
    engine: CurrentEngine,
    options: Annotated[UploadFile | str, Form(), WithJsonSchema(_OPTIONS_SCHEMA)] = "{}",
) -> Options:
    await _refuse_what_would_be_ignored(request)
    size = len(options) if isinstance(options, str) else options.size or 0
    engine.settings.check("max_options_bytes", size, "bytes of options")
    if isinstance(options, str):
        options = _decode_field(options, "the options", OptionsError)
    else:  # A browser's Blob, and curl's `options=@file`.
        options = decode_text(await options.read(), "the options", OptionsError)
    engine.settings.check_json(options)
    return Options.parse(options)


async def _check_body(request: Request, engine: CurrentEngine) -> None:
    body = await request.body()
    engine.settings.check_json(body.decode(json.detect_encoding(body), "replace"))


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000, description="Most items on the page.")] = 100,
    after: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> Paging:
    return Paging(limit, after and checked(after))


BOUNDED_JSON = [Depends(_check_body)]
FormOptions = Annotated[Options, Depends(_options)]
FormText = Annotated[str, AfterValidator(_decode_text_field)]
CurrentPaging = Annotated[Paging, Depends(_paging)]
Name = Annotated[str, AfterValidator(checked)]


class Download(Response):
    """Bytes that a user supplied, which a browser must never take for a page."""

    media_type = "application/octet-stream"

    def __init__(self, content: bytes, status_code: int = 200) -> None:
        super().__init__(content, status_code, {"X-Content-Type-Options": "nosniff"})


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries for the errors that a route can give."""
    return {
        status: {"model": ErrorBody, "description": HTTPStatus(status).phrase}
        for status in statuses
    }
