"""What the server stores."""

from datetime import datetime
from typing import Any, Generic, TypeVar

from pydantic import Field

from voxfit_client.results import Answer

T = TypeVar("T")


class Page(Answer, Generic[T]):
    """Part of a listing. For more, give `next` as `after`, or use the client's `every`."""

    items: list[T]
    next: str | None


class Problem(Answer):
    code: str
    message: str


class Speaker(Answer):
    id: str
    utterances: int
    duration: float
    profile: int | None
    created: datetime


class Utterance(Answer):
    id: str
    duration: float
    text: str | None
    created: datetime


class Receipt(Utterance):
    """An acknowledged upload. `job` is the id of the job that will adapt to it, if any."""

    speaker: str
    duplicate: bool
    job: str | None
    file: str | None
    warnings: list[str]


class Skipped(Answer):
    file: str
    error: Problem


class ArchiveReceipt(Answer):
    items: list[Receipt]
    skipped: list[Skipped]
    job: str | None


class Prompt(Answer):
    id: int
    text: str


class ProfileInfo(Answer):
    version: int
    active: bool
    method: str
    model: str
    size: int
    job: str | None
    created: datetime


class SetAside(Answer):
    id: str
    reason: str


class JobResult(Answer):
    published: bool
    profile: int | None
    reason: str | None = None
    method: str | None = None
    stages: list[str] = Field(default_factory=list)
    tried: list[dict[str, Any]] = Field(default_factory=list)
    before: dict[str, Any] | None = None
    after: dict[str, Any] | None = None
    set_aside: list[SetAside] = Field(default_factory=list)


class Job(Answer):
    id: str
    state: str
    speaker: str
    method: str
    progress: float
    stage: str | None
    automatic: bool
    attempts: int
    result: JobResult | None
    error: Problem | None
    created: datetime
    finished: datetime | None

    @property
    def done(self) -> bool:
        return self.finished is not None


class LanguageModelInfo(Answer):
    name: str
    kind: str
    words: int
    size: int
    mix: float
    order: int
    revision: str
    created: datetime
