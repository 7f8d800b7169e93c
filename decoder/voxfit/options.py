"""What a caller may ask of a recognition: the same object in the library and on every route."""

from collections.abc import Mapping
from itertools import islice
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from voxfit.errors import OptionsError

_FAULTS_TOLD = 5
_FIXED_IN_A_STREAM = ("model", "speaker", "split_channels")


class Endpointing(BaseModel):
    """When an utterance is over. Times are in seconds."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    silence: float = Field(
        default=0.6,
        gt=0,
        le=30,
        description="Pause that ends an utterance which could be complete.",
    )
    max_silence: float = Field(
        default=1.5, gt=0, le=30, description="Pause that ends an utterance even in mid-phrase."
    )
    max_duration: float = Field(
        default=30.0, ge=1, le=120, description="Length at which an utterance is cut, pause or not."
    )


class Options(BaseModel):
    """With no task, such as `phrases`, `grammar` or `sentences`, all speech is dictation."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    model: str | None = Field(default=None, description="Name of one of the server's models.")
    scorer: str | None = Field(
        default=None, description="Frame scorer; by default the task's best."
    )
    preset: Literal["fast", "balanced", "accurate"] = Field(
        default="balanced", description="How widely to search."
    )
    speaker: str | None = Field(default=None, description="Whose stored profile to listen with.")
    phrases: list[str] | None = Field(
        default=None, fail_fast=True, description="The only things that may be said."
    )
    grammar: str | None = Field(
        default=None, description="JSGF, SRGS as XML or ABNF, or such as builtin:digits?length=8."
    )
    sentences: str | dict[str, Any] | None = Field(
        default=None, description="Home Assistant's sentence templates, as YAML or an object."
    )
    keywords: list[str] | None = Field(
        default=None, fail_fast=True, description="Words or phrases to spot in running speech."
    )
    language_model: str | None = Field(default=None, description="Name of a stored one.")
    pronunciations: dict[str, Annotated[list[str], Field(fail_fast=True)]] = Field(
        default_factory=dict, description='Word to phone strings, as {"gif": ["JH IH F"]}.'
    )
    reject: bool = Field(
        default=True, description="Turn away speech that is outside the phrases or the grammar."
    )
    threshold: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="Least confidence to accept. Unless it is given, dictation accepts all speech.",
    )
    other_speech: bool = Field(
        default=False, description="With keywords, report all other speech as rejected segments."
    )
    obscenities: bool = Field(default=False, description="Let dictation write obscene words.")
    numerals: bool = Field(default=False, description="Write numbers in digits.")
    split_channels: bool = Field(default=False, description="Recognise each channel on its own.")
    online_adaptation: bool = Field(
        default=False, description="Learn the voice within this stream or file, with no enrolment."
    )
    alternatives: int = Field(default=0, ge=0, le=100, description="How many runners-up to list.")
    endpointing: Endpointing | bool = Field(
        default=True,
        description="Settings, true for the defaults, or false to cut only at the limit.",
    )

    @property
    def tasks(self) -> list[str]:
        """The names of those that are given."""
        names = ("phrases", "grammar", "sentences", "keywords", "language_model")
        return [name for name in names if getattr(self, name) is not None]

    @model_validator(mode="after")
    def _one_task(self) -> Self:
        if len(given := self.tasks) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        return self

    def followed_by(self, other: "Options") -> "Options":
        """The options of a stream once it is configured with `other`."""
        kept = {name: getattr(self, name) for name in _FIXED_IN_A_STREAM}
        for name, value in kept.items():
            if getattr(other, name) not in (value, Options.model_fields[name].default):
                raise OptionsError(f"{name} cannot change in mid-stream: open a new stream")
        return other.model_copy(update=kept)

    @classmethod
    def parse(cls, given: "Options | Mapping[str, Any] | str | bytes | None") -> "Options":
        """Read options from a mapping or JSON text, raising `OptionsError` on any fault."""
        if isinstance(given, Options):
            return given
        try:
            if isinstance(given, str | bytes):
                return cls.model_validate_json(given.strip() or "{}")
            return cls.model_validate({} if given is None else given)
        except ValidationError as error:
            # A wrong Endpointing also fails to be a boolean, which says nothing more.
            faults = (each for each in error.errors() if each["loc"] != ("endpointing", "bool"))
            raise OptionsError("; ".join(map(_describe, islice(faults, _FAULTS_TOLD)))) from None


def _describe(fault: Mapping[str, Any]) -> str:
    path = [str(step) for step in fault["loc"] if step != Endpointing.__name__]
    name = ".".join(path) or "options"
    if fault["type"] == "extra_forbidden":
        known = (Endpointing if len(path) > 1 else Options).model_fields
        return f"there is no option {name!r}: choose from {', '.join(known)}"
    if fault["type"] == "model_type" and path == ["endpointing"]:
        return "endpointing: give true, false or an object of settings"
    return f"{name}: {fault['msg']}"
