"""OpenAI's transcription route."""

import json
import math
import zlib
from collections.abc import Callable, Coroutine
from statistics import fmean
from typing import Annotated, Any, Literal

from fastapi import APIRouter, File, Form, Request, Response, UploadFile
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection

from voxfit import Options, Segment, Transcript
from voxfit_server.api.common import while_connected
from voxfit_server.api.dependencies import CurrentEngine, CurrentTenant
from voxfit_server.compat.choices import choose_model, default_options
from voxfit_server.errors import Problem, RequestError, body_fault, describe_faults
from voxfit_server.formats import spoken
from voxfit_server.formats.subtitles import to_srt, to_vtt

Granularity = Literal["word", "segment"]
ResponseFormat = Literal["json", "text", "srt", "vtt", "verbose_json"]

PATH = "/v1/audio/transcriptions"
WARNING_HEADER = "X-Voxfit-Warning"
_LEAST_CONFIDENCE = 1e-4  # JSON cannot hold the logarithm of zero


class OpenAIProblem(Problem):
    type: Literal["invalid_request_error", "server_error"]
    param: str | None


class OpenAIErrorBody(BaseModel):
    error: OpenAIProblem


class OpenAIRoute(APIRoute):
    """Gives every error OpenAI's shape, those of validation and of dependencies too."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_openai(request: Request) -> Response:
            try:
                return await handle(request)
            except RequestValidationError as error:
                faults = error.errors()
                field = next(iter(faults[0]["loc"][1:]), None)
                return refusal(request, RequestError(describe_faults(faults)), field)
            except HTTPException as error:
                if fault := body_fault(error):
                    return refusal(request, fault)
                return refusal(request, RequestError(error.detail), status=error.status_code)
            except ClientDisconnect:
                raise
            except Exception as error:
                return refusal(request, error)

        return handle_as_openai


def refusal(
    request: HTTPConnection, error: Exception, field: str | None = None, status: int | None = None
) -> Response:
    failure = request.app.state.engine.report(error)
    status = status or (400 if failure.status == 422 else failure.status)
    problem = OpenAIProblem(
        **dict(failure.problem),
        type="server_error" if status >= 500 else "invalid_request_error",
        param=field,
    )
    return JSONResponse(OpenAIErrorBody(error=problem).model_dump(), status, failure.headers)


router = APIRouter(tags=["other protocols"], route_class=OpenAIRoute)


@router.post(
    PATH,
    responses={
        200: {"content": {"text/plain": {}, "text/event-stream": {}}},
        "4XX": {"model": OpenAIErrorBody},
        503: {"model": OpenAIErrorBody},
    },
)
async def transcriptions(
    request: Request,
    engine: CurrentEngine,
    tenant: CurrentTenant,
    file: Annotated[UploadFile, File(description="A recording in any common container.")],
    model: Annotated[str, Form(description="Any name but one of ours means the default.")] = "",
    language: Annotated[str, Form(description="Chooses a model in that language.")] = "",
    languages: Annotated[
        list[str] | None, Form(alias="languages[]", description="Likewise; the first that we have.")
    ] = None,
    response_format: Annotated[ResponseFormat, Form()] = "json",
    granularities: Annotated[
        list[Granularity] | None, Form(alias="timestamp_granularities[]")
    ] = None,
    stream: Annotated[bool, Form(description="Answer in server-sent events.")] = False,
) -> Response:
    """Recognise a recording as OpenAI does. The URL's query may hold some of our options."""
    registry = await engine.registry()
    chosen = default_options(engine.settings, request.query_params)
    if "model" not in chosen:
        chosen["model"] = choose_model(registry, model, language, *languages or ())
    recognizing = engine.recognize(tenant, file.file, Options.parse(chosen))
    transcript = await while_connected(request, recognizing)
    if stream:
        response = Response(_events(transcript), media_type="text/event-stream")
    else:
        spoken_in = registry.choose(chosen["model"]).model.language
        response = _formatted(transcript, response_format, spoken_in, granularities or [])
    for warning in transcript.warnings:  # Most of the formats have no other place for one.
        response.headers.append(WARNING_HEADER, warning.encode("unicode_escape").decode())
    return response


def _formatted(
    transcript: Transcript,
    response_format: ResponseFormat,
    language: str,
    wanted: list[Granularity],
) -> Response:
    match response_format:
        case "text":
            return PlainTextResponse(transcript.text + "\n")
        case "srt":
            return PlainTextResponse(to_srt(transcript))
        case "vtt":
            return PlainTextResponse(to_vtt(transcript))
        case "verbose_json":
            return JSONResponse(_verbose(transcript, language, wanted))
        case "json":
            return JSONResponse(_brief(transcript))


def _brief(transcript: Transcript) -> dict[str, Any]:
    usage = {"type": "duration", "seconds": math.ceil(transcript.duration)}
    return {"text": transcript.text, "usage": usage} | _warnings(transcript)


def _warnings(transcript: Transcript) -> dict[str, Any]:
    return {"warnings": transcript.warnings} if transcript.warnings else {}


def _verbose(transcript: Transcript, language: str, wanted: list[Granularity]) -> dict[str, Any]:
    segments = spoken(transcript)
    body = _brief(transcript) | {
        "task": "transcribe",
        # OpenAI gives the language's name, not its code.
        "language": "english" if language.partition("-")[0] == "en" else language,
        "duration": transcript.duration,
        "segments": [_segment(number, segment) for number, segment in enumerate(segments)],
    }
    if "word" in wanted:
        words = (word for segment in segments for word in segment.words)
        body["words"] = [word.model_dump(include={"word", "start", "end"}) for word in words]
    return body


def _segment(number: int, segment: Segment) -> dict[str, Any]:
    text = segment.text.encode()
    logs = (math.log(max(word.confidence, _LEAST_CONFIDENCE)) for word in segment.words)
    return {
        "id": number,
        "start": segment.start,
        "end": segment.end,
        # Clients join Whisper's segments with nothing between them.
        "text": " " + segment.text,
        "avg_logprob": fmean(logs),
        "compression_ratio": len(text) / len(zlib.compress(text)),
        # Whisper's inner workings, which typed clients insist on.
        "seek": 0,
        "tokens": [],
        "temperature": 0.0,
        "no_speech_prob": 0.0,
    }


def _events(transcript: Transcript) -> str:
    events = [
        {"type": "transcript.text.delta", "delta": (" " if number else "") + segment.text}
        for number, segment in enumerate(spoken(transcript))
    ]
    events.append({"type": "transcript.text.done", "text": transcript.text} | _warnings(transcript))
    return "".join(f"data: {json.dumps(event)}\n\n" for event in events)
