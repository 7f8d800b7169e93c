"""A client for a voxfit server, for threads and for asyncio."""

from voxfit_client.client import DEFAULT_URL, AsyncClient, Client
from voxfit_client.errors import ClientError, ServerError, TransportError
from voxfit_client.results import (
    Alternative,
    Final,
    ModelInfo,
    Partial,
    ScorerInfo,
    Segment,
    Transcript,
    Word,
)
from voxfit_client.streams import AsyncStream, Stream

__all__ = [
    "DEFAULT_URL",
    "Alternative",
    "AsyncClient",
    "AsyncStream",
    "Client",
    "ClientError",
    "Final",
    "ModelInfo",
    "Partial",
    "ScorerInfo",
    "Segment",
    "ServerError",
    "Stream",
    "Transcript",
    "TransportError",
    "Word",
]
