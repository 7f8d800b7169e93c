"""What every route and socket is given: the engine, and the tenant for whom it acts."""

from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from voxfit_server.engine import Engine

DEFAULT_TENANT = "default"


async def _engine(connection: HTTPConnection) -> Engine:
    return connection.app.state.engine


async def _tenant(connection: HTTPConnection) -> str:
    """The one place that decides whose speakers, jobs and language models a caller sees."""
    return DEFAULT_TENANT


CurrentEngine = Annotated[Engine, Depends(_engine)]
CurrentTenant = Annotated[str, Depends(_tenant)]
