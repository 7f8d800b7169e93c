"""Tokens for browsers, whose WebSockets cannot send a header."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from voxfit_server.api.dependencies import CurrentCaller, CurrentEngine
from voxfit_server.config.keys import issue_token

router = APIRouter(tags=["access"])


class Token(BaseModel):
    token: str = Field(description="Opens a WebSocket as `?token=`, and is good for nothing else.")
    expires_in: int = Field(description="Seconds. A socket that is open by then stays open.")


@router.post("/v1/tokens")
async def create_token(engine: CurrentEngine, caller: CurrentCaller, response: Response) -> Token:
    """A short-lived stand-in for the API key, which every replica accepts."""
    response.headers["Cache-Control"] = "no-store"
    seconds = engine.settings.token_seconds
    return Token(token=issue_token(caller, seconds), expires_in=seconds)
