"""How any error is shown to a client: its body, its HTTP status and its WebSocket close code."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pydantic import BaseModel, Field

from voxfit.errors import LimitError, VoxfitError

log = logging.getLogger(__name__)

RETRY_AFTER_SECONDS = 2
_FAULTS_TOLD = 5
_FORM_LIMIT = re.compile("exceeded maximum size|Too many")  # Starlette's words


class RequestError(VoxfitError):
    """An HTTP request with a field missing, or of the wrong type."""

    code = "bad_request"


class ProtocolError(VoxfitError):
    """A message that is malformed, or that came at the wrong time."""

    code = "bad_message"


class IdleError(VoxfitError):
    code = "idle_timeout"


class BusyError(VoxfitError):
    code = "busy"


class QueueFullError(VoxfitError):
    code = "queue_full"


class StoppingError(VoxfitError):
    code = "stopping"

    def __init__(self) -> None:
        super().__init__("the server is stopping; connect again, to it or to another")


class UnauthorizedError(VoxfitError):
    code = "unauthorized"


class ForbiddenError(VoxfitError):
    code = "forbidden"


class NotReadyError(VoxfitError):
    code = "not_ready"


class NotFoundError(VoxfitError):
    code = "not_found"


class UnknownSpeakerError(NotFoundError):
    code = "unknown_speaker"


class UnknownLanguageModelError(NotFoundError):
    code = "unknown_language_model"


class ConflictError(VoxfitError):
    code = "conflict"


class StorageError(VoxfitError):
    code = "storage_unavailable"


class Problem(BaseModel):
    code: str = Field(description="Stable, for programs to act on.")
    message: str = Field(description="The cause and the remedy.")


class ErrorBody(BaseModel):
    error: Problem


# HTTP status and close code. An error takes the entry of its nearest ancestor.
_OUTCOMES: dict[type, tuple[int, int]] = {
    VoxfitError: (422, 1008),
    ProtocolError: (400, 1008),
    UnauthorizedError: (401, 1008),
    ForbiddenError: (403, 1008),
    NotFoundError: (404, 1008),
    IdleError: (408, 1008),
    ConflictError: (409, 1008),
    LimitError: (413, 1009),
    QueueFullError: (429, 1013),
    BusyError: (503, 1013),
    StoppingError: (503, 1012),
    NotReadyError: (503, 1013),
    StorageError: (503, 1013),
    Exception: (500, 1011),
}


@dataclass(frozen=True)
class Failure:
    problem: Problem
    status: int
    close_code: int

    @property
    def headers(self) -> dict[str, str]:
        if self.status == 401:
            return {"WWW-Authenticate": "Bearer"}
        return {"Retry-After": str(RETRY_AFTER_SECONDS)} if self.status in (429, 503) else {}


def explain(error: Exception) -> Failure:
    """What to tell the client. The details of an unexpected error go to the log alone."""
    if isinstance(error, VoxfitError):
        problem = Problem(code=error.code, message=str(error))
    else:
        log.error("Unexpected error", exc_info=error)
        problem = Problem(code="internal", message="the server failed; its log has the details")
    kind = next(kind for kind in type(error).__mro__ if kind in _OUTCOMES)
    return Failure(problem, *_OUTCOMES[kind])


def body_fault(error: Exception) -> VoxfitError | None:
    """FastAPI turns whatever is raised as it reads a body into a 400. Find what it was."""
    cause = error.__cause__
    if _FORM_LIMIT.search(detail := str(getattr(error, "detail", ""))):
        return LimitError(
            f"the form is too large ({detail.rstrip('.')}): send less or, for a large field, raise "
            "the server's --max-options-bytes"
        )
    if isinstance(cause, OSError):
        log.error("An upload could not be written to the temporary folder: %s", cause.strerror)
        return StorageError("the server has no room for the upload; try again later")
    return cause if isinstance(cause, VoxfitError) else None


def describe_faults(faults: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's first validation errors as one line."""
    return "; ".join(
        ": ".join(filter(None, [".".join(map(str, fault["loc"])), _in_plain_words(fault)]))
        for fault in islice(faults, _FAULTS_TOLD)
    )


def _in_plain_words(fault: Mapping[str, Any]) -> str:
    if "Expected UploadFile" in fault["msg"]:
        return "expected a file, as from curl's -F name=@FILE, but got text"
    if fault["type"] == "model_attributes_type":
        return "expected a JSON object, sent with Content-Type: application/json"
    return fault["msg"]
