"""The JSON messages of /v1/stream."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from voxfit import Options, Segment
from voxfit_server.errors import Problem, ProtocolError, describe_faults
from voxfit_server.runtime.streams import AudioFormat


class StartMessage(AudioFormat):
    """Opens the session. Any field of Options may stand beside these."""

    model_config = ConfigDict(extra="allow")

    type: Literal["start"]
    partials: bool = Field(True, description="Whether to send partial results.")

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


Command = StartMessage | FlushMessage | EndMessage
Reply = ReadyMessage | PartialMessage | FinalMessage | DoneMessage | ErrorMessage

_COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])


def parse_command(text: str) -> Command:
    try:
        return _COMMAND.validate_json(text)
    except ValidationError as error:
        raise ProtocolError(
            'expected a JSON object whose "type" is "start", "flush" or "end", or audio in a '
            f"binary message: {describe_faults(error.errors())}"
        ) from None
