"""The ASGI application: its routes, its error responses and its OpenAPI document."""

import socket
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from http import HTTPStatus
from importlib.metadata import version
from typing import Any, get_args

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic.json_schema import models_json_schema
from starlette.exceptions import HTTPException

from voxfit import Options, VoxfitError
from voxfit_server import console
from voxfit_server.api import (
    jobs,
    language_models,
    messages,
    profiles,
    prompts,
    recognize,
    speakers,
    status,
    stream,
)
from voxfit_server.compat import openai, vosk, wyoming
from voxfit_server.engine import Engine
from voxfit_server.errors import ErrorBody, Problem, RequestError, describe_faults

DESCRIPTION = """\
Speech recognition on a CPU.

Live audio goes to the WebSocket `/v1/stream`. Send a `StartMessage`, then audio in binary
messages, a `FlushMessage` to force a final, and an `EndMessage`. The server answers with
`ReadyMessage`, `PartialMessage`, `FinalMessage`, and lastly `DoneMessage` or `ErrorMessage`.
"""


class Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Also describe what travels where OpenAPI cannot see: in a form field or a socket."""
        document = super().openapi()
        unseen = [Options, *get_args(messages.Command), *get_args(messages.Reply)]
        _, schemas = models_json_schema(
            [(model, "validation") for model in unseen],
            ref_template="#/components/schemas/{model}",
        )
        document["components"]["schemas"] = schemas["$defs"] | document["components"]["schemas"]
        return document


def create_app(engine: Engine, wyoming_listener: socket.socket | None = None) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        engine.start()
        async with wyoming.serving(engine, wyoming_listener):
            yield
        engine.stop()

    app = Application(
        title="voxfit",
        version=version("voxfit"),
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            VoxfitError: _on_error,
            Exception: _on_error,
            RequestValidationError: _on_invalid_request,
            HTTPException: _on_http_error,
        },
    )
    app.state.engine = engine
    for routes in (speakers, prompts, profiles, jobs, language_models):
        app.include_router(routes.router)
    for routes in (recognize, stream, status):
        app.include_router(routes.router)
    for router in (openai.router, vosk.router, console.router):
        app.include_router(router)
    return app


def _respond(problem: Problem, code: int, headers: Mapping[str, str] | None) -> JSONResponse:
    return JSONResponse(ErrorBody(error=problem).model_dump(), code, headers)


async def _on_error(request: Request, error: Exception) -> JSONResponse:
    failure = request.app.state.engine.report(error)
    return _respond(failure.problem, failure.status, failure.headers)


async def _on_invalid_request(request: Request, error: RequestValidationError) -> JSONResponse:
    message = f"{describe_faults(error.errors())}; /docs describes the request"
    return await _on_error(request, RequestError(message))


async def _on_http_error(request: Request, error: HTTPException) -> JSONResponse:
    problem = Problem(
        code=HTTPStatus(error.status_code).name.lower(),
        message=f"{request.method} {request.url.path}: {error.detail}; /docs lists the routes",
    )
    return _respond(problem, error.status_code, error.headers)
