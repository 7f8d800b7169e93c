"""The server's HTTP routes."""

from collections.abc import Callable
from typing import Any, TypeVar

from voxfit_client.calls import Call, Route
from voxfit_client.content import File, form, query
from voxfit_client.results import (
    Answer,
    Assessment,
    ModelInfo,
    ScorerInfo,
    Transcript,
    Verification,
)
from voxfit_client.stored import LanguageModelRoutes, SpeakerRoutes

A = TypeVar("A", bound=Answer)


def _items(kind: type[A]) -> Callable[[Any], list[A]]:
    return lambda body: [kind.model_validate(item) for item in body["items"]]


class Routes(SpeakerRoutes, LanguageModelRoutes):
    @Route
    @staticmethod
    def recognize(audio: File, **options: Any) -> Call[Transcript]:
        """Recognise a recording: a path, a binary file, or a file's bytes."""
        return Call(
            "POST", "/v1/recognize", Transcript.model_validate, form("audio", audio, options)
        )

    @Route
    @staticmethod
    def verify(audio: File, text: str | None = None, **options: Any) -> Call[Verification]:
        """Judge whether a recording says a text or, given none, one of the options' phrases."""
        content = form("audio", audio, options, text=text)
        return Call("POST", "/v1/verify", Verification.model_validate, content)

    @Route
    @staticmethod
    def assess(audio: File, text: str, **options: Any) -> Call[Assessment]:
        """Grade how well a text was read aloud."""
        content = form("audio", audio, options, text=text)
        return Call("POST", "/v1/assess", Assessment.model_validate, content)

    @Route
    @staticmethod
    def models() -> Call[list[ModelInfo]]:
        """The models that the `model` option can name."""
        return Call("GET", "/v1/models", _items(ModelInfo))

    @Route
    @staticmethod
    def scorers(model: str | None = None) -> Call[list[ScorerInfo]]:
        """The scorers that the `scorer` option can name."""
        return Call("GET", "/v1/scorers", _items(ScorerInfo), query(model=model))

    @Route
    @staticmethod
    def ready() -> Call[bool]:
        """Whether the server has loaded its models."""
        return Call("GET", "/readyz", lambda _: True, on_status={503: False})
