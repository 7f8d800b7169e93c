"""The ASGI application: its routes, its error responses and its OpenAPI document."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any, get_args

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema
from starlette.middleware.cors import CORSMiddleware

from voxfit import Options
from voxfit_server.api import (
    assess,
    assess_messages,
    explorer,
    jobs,
    language_models,
    messages,
    profiles,
    prompts,
    recognize,
    speakers,
    status,
    stream,
    tokens,
)
from voxfit_server.api.common import errors
from voxfit_server.compat import openai, vosk, wyoming
from voxfit_server.runtime.engine import Engine
from voxfit_server.web import console
from voxfit_server.web.access import Access
from voxfit_server.web.error_handlers import HANDLERS
from voxfit_server.web.middleware import AccessMiddleware, LoggingMiddleware

DESCRIPTION = """\
Speech recognition on a CPU.

Live audio goes to the WebSocket `/v1/stream`. Send a `StartMessage`, then audio in binary
messages, a `FlushMessage` to force a final, and an `EndMessage`. The server answers with
`ReadyMessage`, `PartialMessage`, `FinalMessage`, and lastly `DoneMessage` or `ErrorMessage`.

A live reading goes to the WebSocket `/v1/assess`. Send a `StartReadingMessage`, audio and an
`EndMessage`. The answers are `ReadyToReadMessage`, `WordMessage`, and lastly `ResultMessage`.

A server that has API keys needs `Authorization: Bearer KEY` on all but its health checks.
"""


class Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Also describe what travels where OpenAPI cannot see: in a form field or a socket."""
        document = super().openapi()
        unseen = [Options, *get_args(messages.Command), *get_args(messages.Reply)]
        unseen += [assess_messages.StartReadingMessage, *get_args(assess_messages.Reply)]
        _, schemas = models_json_schema(
            [(model, "validation") for model in unseen],
            ref_template="#/components/schemas/{model}",
        )
        document["components"]["schemas"] = schemas["$defs"] | document["components"]["schemas"]
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"key": []}, {}]
        return document


def create_app(
    engine: Engine, access: Access, wyoming_listener: socket.socket | None = None
) -> FastAPI:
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
        docs_url=None,
        redoc_url=None,
        responses=errors(401, 403),
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=HANDLERS,
        form_limits={"max_part_size": engine.settings.max_field_bytes},
    )
    app.state.engine = engine
    # The last to be added is the first to see a request.
    app.add_middleware(AccessMiddleware, engine, access)
    app.add_middleware(LoggingMiddleware, engine)
    if origins := engine.settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Location", "Retry-After", "X-Request-ID", openai.WARNING_HEADER],
        )
    for routes in (speakers, prompts, profiles, jobs, language_models):
        app.include_router(routes.router)
    for routes in (recognize, stream, assess, tokens, status, explorer):
        app.include_router(routes.router)
    for router in (openai.router, vosk.router, console.router):
        app.include_router(router)
    return app
