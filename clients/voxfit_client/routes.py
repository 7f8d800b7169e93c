"""The server's HTTP routes."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from voxfit_client.calls import Call, Route
from voxfit_client.results import Answer, ModelInfo, ScorerInfo, Transcript

A = TypeVar("A", bound=Answer)
Recording = bytes | str | os.PathLike[str] | BinaryIO


def _upload(audio: Recording, options: dict[str, Any]) -> dict[str, Any]:
    content = Path(audio).read_bytes() if isinstance(audio, str | os.PathLike) else audio
    # Options go as a file, because a plain form field is too small for a long phrase list.
    return {
        "files": {
            "audio": ("audio", content),
            "options": ("options", json.dumps(options).encode(), "application/json"),
        }
    }


def _items(kind: type[A]) -> Callable[[Any], list[A]]:
    return lambda body: [kind.model_validate(item) for item in body["items"]]


class Routes:
    @Route
    @staticmethod
    def recognize(audio: Recording, **options: Any) -> Call[Transcript]:
        """Recognise a recording: a path, a binary file, or a file's bytes."""
        return Call("POST", "/v1/recognize", Transcript.model_validate, _upload(audio, options))

    @Route
    @staticmethod
    def models() -> Call[list[ModelInfo]]:
        """The models that the `model` option can name."""
        return Call("GET", "/v1/models", _items(ModelInfo))

    @Route
    @staticmethod
    def scorers(model: str | None = None) -> Call[list[ScorerInfo]]:
        """The scorers that the `scorer` option can name."""
        query = {"model": model} if model else {}
        return Call("GET", "/v1/scorers", _items(ScorerInfo), {"params": query})

    @Route
    @staticmethod
    def ready() -> Call[bool]:
        """Whether the server has loaded its models."""
        return Call("GET", "/readyz", lambda _: True, on_status={503: False})
