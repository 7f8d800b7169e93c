"""Stored things as the API shows them."""

from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from voxfit_server.config.methods import Method
from voxfit_server.errors import Problem

T = TypeVar("T")
JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = Field(description="Give this as `after` for more; null at the end.")


class Speaker(BaseModel):
    id: str
    created: datetime
    utterances: int
    duration: float = Field(description="Seconds of audio in all.")
    profile: int | None = Field(description="The version in use.")


class Utterance(BaseModel):
    id: str = Field(description="A digest of the samples.")
    created: datetime
    text: str | None
    duration: float


class Receipt(Utterance):
    speaker: str
    duplicate: bool = Field(description="The recording was there already.")
    job: str | None = Field(description="The job that will adapt to it, if one was scheduled.")
    file: str | None = Field(description="Its name in an archive.")
    warnings: list[str]


class ProfileInfo(BaseModel):
    version: int
    created: datetime
    active: bool
    model: str
    method: str
    job: str | None = Field(description="The job that made it; null if it was imported.")
    size: int = Field(description="In bytes.")


class Job(BaseModel):
    id: str
    speaker: str
    method: Method
    automatic: bool = Field(description="Scheduled by an upload.")
    state: JobState
    progress: float = Field(description="From 0 to 1.")
    stage: str | None
    attempts: int
    created: datetime
    finished: datetime | None
    result: dict[str, Any] | None = Field(
        description="`published`, `profile`, `model`, `reason`, figures `before` and `after`, "
        "`set_aside`."
    )
    error: Problem | None


class LanguageModelInfo(BaseModel):
    name: str
    revision: str = Field(description="Changes whenever it is replaced.")
    created: datetime
    kind: str
    mix: float
    order: int
    words: int = Field(description="The size of its vocabulary.")
    size: int = Field(description="Of its source, in bytes.")
