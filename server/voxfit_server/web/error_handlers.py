"""Turns whatever is raised while serving a request into the response that tells of it."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from voxfit import VoxfitError
from voxfit_server.compat import openai
from voxfit_server.errors import ErrorBody, Problem, RequestError, body_fault, describe_faults


async def refuse(connection: HTTPConnection, error: Exception) -> Response:
    if connection.scope["path"] == openai.PATH:
        return openai.refusal(connection, error)
    return _own_refusal(connection, error)


def _own_refusal(connection: HTTPConnection, error: Exception) -> Response:
    failure = connection.app.state.engine.report(error)
    return _respond(failure.problem, failure.status, failure.headers)


def _respond(problem: Problem, code: int, headers: Mapping[str, str] | None) -> Response:
    return JSONResponse(ErrorBody(error=problem).model_dump(), code, headers)


async def _on_invalid_request(
    connection: HTTPConnection, error: RequestValidationError
) -> Response:
    message = f"{describe_faults(error.errors())}; /docs describes the request"
    return _own_refusal(connection, RequestError(message))


async def _on_http_error(connection: HTTPConnection, error: HTTPException) -> Response:
    if fault := body_fault(error):
        return _own_refusal(connection, fault)
    request = f"{connection.scope.get('method', 'GET')} {connection.scope['path']}"
    problem = Problem(
        code=HTTPStatus(error.status_code).name.lower(),
        message=f"{request}: {error.detail}; /docs lists the routes",
    )
    return _respond(problem, error.status_code, error.headers)


HANDLERS: dict[Any, Any] = {
    VoxfitError: refuse,
    RequestValidationError: _on_invalid_request,
    HTTPException: _on_http_error,
}
