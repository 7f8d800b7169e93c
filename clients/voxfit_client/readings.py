"""Live assessment over the server's WebSocket."""

from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from typing import Any

from voxfit_client.errors import ClientError
from voxfit_client.results import Assessment, WordMark
from voxfit_client.streams import BaseAsyncStream, BaseStream, Replies


class _Marks(Replies[WordMark]):
    words: list[str]
    """The text's words as written, which a mark's `index` counts."""
    _result: Assessment | None = None

    @property
    def result(self) -> Assessment:
        """The whole assessment, once the marks have been read to their end."""
        if self._result is None:
            raise ClientError("there is no result yet: call `end`, and iterate over the marks")
        return self._result

    def _interpret(self, message: dict[str, Any]) -> None:
        match message.pop("type"):
            case "ready":
                self.words = message["words"]
            case "word":
                self._events.append(WordMark.model_validate(message))
            case "result":
                self._result = Assessment.model_validate(message)
                if message["complete"]:  # If not, an error follows to say why.
                    self.duration = message["duration"]


class Reading(BaseStream[WordMark], _Marks):
    """Send audio, and iterate for a mark as each word is read or passed over."""

    def follow(self, chunks: Iterable[bytes]) -> Iterator[WordMark]:
        """Send all the chunks and end the reading, giving marks as they come."""
        return self.transcribe(chunks)


class AsyncReading(BaseAsyncStream[WordMark], _Marks):
    """`Reading` for asyncio."""

    def follow(self, chunks: Iterable[bytes] | AsyncIterable[bytes]) -> AsyncIterator[WordMark]:
        return self.transcribe(chunks)
