"""The JSON messages of /v1/stream."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from voxfit import KeyPress, Options, Segment
from voxfit_server.errors import Problem, ProtocolError, describe_faults
from voxfit_server.runtime.streams import AudioFormat


class StartMessage(AudioFormat):
    """Opens the session. Any field of Options may stand beside these."""

    model_config = ConfigDict(extra="allow")

    type: Literal["start"]
    partials: bool = Field(True, description="Whether to send partial results.")
    dtmf: bool = Field(False, description="Whether to report a telephone's key presses.")

    def options(self) -> Options:
        return Options.parse(self.model_extra)


class ConfigureMessage(BaseModel):
    """Changes the task, from the end of the last final. Any field of Options may stand here."""

    model_config = ConfigDict(extra="allow")

    type: Literal["configure"]

    def options(self) -> Options:
        return Options.parse(self.model_extra)


class FlushMessage(BaseModel):
    """Forces a final."""

    type: Literal["flush"]


class EndMessage(BaseModel):
    """No more audio will come."""

    type: Literal["end"]


class ReadyMessage(BaseModel):
    type: Literal["ready"] = "ready"


class ConfiguredMessage(BaseModel):
    """All results after this one are of the new task."""

    type: Literal["configured"] = "configured"


class WarningMessage(BaseModel):
    """Something was given in a way that may not do what was meant. The stream goes on."""

    type: Literal["warning"] = "warning"
    message: str


class DtmfMessage(KeyPress):
    type: Literal["dtmf"] = "dtmf"


class PartialMessage(BaseModel):
    type: Literal["partial"] = "partial"
    text: str


class FinalMessage(Segment):
    type: Literal["final"] = "final"
    flushed: bool = Field(False, description="This final is the answer to a flush.")


class DoneMessage(BaseModel):
    type: Literal["done"] = "done"
    duration: float = Field(description="Seconds of audio received.")


class ErrorMessage(BaseModel):
    type: Literal["error"] = "error"
    error: Problem


Command = StartMessage | ConfigureMessage | FlushMessage | EndMessage
Reply = (
    ReadyMessage
    | ConfiguredMessage
    | WarningMessage
    | DtmfMessage
    | PartialMessage
    | FinalMessage
    | DoneMessage
    | ErrorMessage
)

_COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])


def parse_command(text: str) -> Command:
    try:
        return _COMMAND.validate_json(text)
    except ValidationError as error:
        raise ProtocolError(
            'expected a JSON object whose "type" is "start", "configure", "flush" or "end", or '
            f"audio in a binary message: {describe_faults(error.errors())}"
        ) from None
