"""What an adaptation tells its caller."""

from typing import NamedTuple

from pydantic import BaseModel, Field


class Figures(BaseModel):
    """How one profile did on speech that it had not learned from."""

    error_rate: float = Field(description="Word errors for each word, on the job's task.")
    errors: int
    words: int
    log_posterior: float = Field(
        description="Of the correct state, for each frame of speech: nearer to 0 is better."
    )


class Trial(BaseModel):
    """One stack of methods, as it did on the held-back speech."""

    stages: list[str]
    figures: Figures | None
    moved: bool = Field(description="False if its last method found nothing better than its start.")


class SetAside(NamedTuple):
    id: str
    reason: str


class Report(BaseModel):
    published: bool
    reason: str = Field(description="Why the profile was published, or why not and what to do.")
    method: str
    stages: list[str] = Field(default=[], description="The stack of methods that won.")
    tried: list[Trial] = Field(default=[], description="Every stack that was tried.")
    before: Figures | None = Field(default=None, description="The current profile, or none.")
    after: Figures | None = Field(
        default=None,
        description="The new profile. Both are null if no held-back speech has a text.",
    )
    seconds: float = Field(default=0.0, description="Of audio that could be used.")
    held_back_seconds: float = Field(default=0.0, description="Of audio behind the figures.")
    set_aside: list[SetAside] = Field(default=[], description="Unused recordings: id and reason.")
