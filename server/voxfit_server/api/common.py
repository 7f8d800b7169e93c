"""What the routes have in common."""

from http import HTTPStatus
from typing import Annotated, Any

from fastapi import Depends, Form, UploadFile
from pydantic import WithJsonSchema

from voxfit import Options
from voxfit_server.errors import ErrorBody

_OPTIONS_SCHEMA = {
    "type": "string",
    "description": "An Options object as JSON.",
    "contentMediaType": "application/json",
    "contentSchema": {"$ref": "#/components/schemas/Options"},
}


async def _options(
    options: Annotated[UploadFile | str, Form(), WithJsonSchema(_OPTIONS_SCHEMA)] = "{}",
) -> Options:
    # A browser's Blob, and curl's `options=@file`, arrive as files.
    return Options.parse(options if isinstance(options, str) else await options.read())


FormOptions = Annotated[Options, Depends(_options)]


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries for the errors that a route can give."""
    return {
        status: {"model": ErrorBody, "description": HTTPStatus(status).phrase}
        for status in statuses
    }
