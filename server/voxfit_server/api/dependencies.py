"""What every route and socket is given: the engine, and the tenant for whom it acts."""

from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from voxfit_server.config.keys import Caller
from voxfit_server.runtime.engine import Engine


async def _engine(connection: HTTPConnection) -> Engine:
    return connection.app.state.engine


async def _caller(connection: HTTPConnection) -> Caller:
    return connection.scope["caller"]  # The gate has put it there.


async def _tenant(connection: HTTPConnection) -> str:
    """Whose speakers, jobs and language models the caller sees."""
    return (await _caller(connection)).tenant


CurrentEngine = Annotated[Engine, Depends(_engine)]
CurrentCaller = Annotated[Caller, Depends(_caller)]
CurrentTenant = Annotated[str, Depends(_tenant)]
