"""The JSON messages of the WebSocket /v1/assess. It ends and fails as /v1/stream does."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from voxfit import Assessment, Options, WordMark
from voxfit_server.api.messages import EndMessage
from voxfit_server.errors import ProtocolError, describe_faults
from voxfit_server.runtime.streams import AudioFormat


class StartReadingMessage(AudioFormat):
    """Opens the assessment. Any field of Options may stand beside these."""

    model_config = ConfigDict(extra="allow")

    type: Literal["start"]
    text: str = Field(description="What is to be read.")

    def options(self) -> Options:
        return Options.parse(self.model_extra)


class ReadyToReadMessage(BaseModel):
    type: Literal["ready"] = "ready"
    words: list[str] = Field(description="The text's words as written, which `index` counts.")


class WordMessage(WordMark):
    type: Literal["word"] = "word"


class ResultMessage(Assessment):
    type: Literal["result"] = "result"
    complete: bool = Field(description="False if it came before the `end`. An error then follows.")


Command = StartReadingMessage | EndMessage
Reply = ReadyToReadMessage | WordMessage | ResultMessage

_COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])


def parse_command(text: str) -> Command:
    try:
        return _COMMAND.validate_json(text)
    except ValidationError as error:
        raise ProtocolError(
            'expected a JSON object whose "type" is "start", with a "text", or "end", or audio in '
            f"a binary message: {describe_faults(error.errors())}"
        ) from None
