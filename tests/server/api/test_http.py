"""The HTTP routes, with a plain HTTP client."""

import json
import re

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.http import http
from tests.support.samples import SAMPLES
from tests.support.server import running_server
from voxfit import Recognizer
from voxfit.errors import ModelError
from voxfit.models.model import write_model
from voxfit_server.resources.model_registry import ModelRegistry

WEATHER, YES = SAMPLES["weather"], SAMPLES["yes"]
WAV = YES.path.read_bytes()
YES_OR_NO = {"phrases": ["yes", "no"]}


def post(server, audio, options=None):
    options = json.dumps(options) if isinstance(options, dict) else options
    return http.post(
        f"{server.url}/v1/recognize",
        files={"audio": ("misnamed.mp3", audio, "text/plain")},
        data={"options": options} if options else {},
    )


def test_recognize_gives_what_the_library_gives(server, recognizer):
    body = post(server, WEATHER.path.read_bytes()).json()
    assert body["text"] == WEATHER.text
    assert body == recognizer.recognize(WEATHER.path).model_dump()


def test_a_cut_file_gives_a_warning_and_a_bare_header_no_words(server):
    cut = post(server, WAV[:-2000], YES_OR_NO).json()
    assert cut["text"] == "yes"
    assert cut["warnings"]
    assert post(server, WAV[:44], YES_OR_NO).json()["segments"] == []


@pytest.mark.parametrize(
    ("audio", "options", "code"),
    [
        (b"", None, "bad_audio"),
        (b"not audio at all" * 9, None, "bad_audio"),
        (WAV, "{", "bad_options"),
        (WAV, "[]", "bad_options"),
        (WAV, {"phrases": ["yes"], "grammar": "x"}, "bad_options"),
        (WAV, {"model": "absent"}, "bad_options"),
        (WAV, {"grammar": "#JSGF V1.0; grammar g; public <a> = (yes;"}, "bad_grammar"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_is_a_422_with_a_code(server, audio, options, code):
    response = post(server, audio, options)
    assert (response.status_code, response.json()["error"]["code"]) == (422, code)
    assert server.engine.open_sessions == 0


@pytest.mark.parametrize(
    ("method", "path", "status", "cause"),
    [
        ("POST", "/v1/recognize", 422, "audio"),
        ("GET", "/v1/recognize", 405, "GET"),
        ("GET", "/v1/absent", 404, "/v1/absent"),
        ("GET", "/v1/scorers?model=absent", 422, "en-us"),
    ],
)
def test_the_frameworks_errors_have_our_shape(server, method, path, status, cause):
    response = http.request(method, server.url + path)
    assert response.status_code == status
    assert response.json()["error"].keys() == {"code", "message"}
    assert cause in response.json()["error"]["message"]


def test_a_recording_past_the_limit_is_a_413(recognizer):
    with running_server(recognizer, max_audio_seconds=0.5) as server:
        response = post(server, WAV)
    assert (response.status_code, response.json()["error"]["code"]) == (413, "too_large")


def test_models_are_chosen_by_name(recognizer, model, tmp_path):
    parts = {
        name: getattr(model, name) for name in ("language", "front_end", "acoustic", "lexicon")
    }
    bare = Recognizer(write_model(tmp_path / "bare", name="bare", **parts))
    with running_server(recognizer, bare) as server:
        listed = http.get(f"{server.url}/v1/models").json()["items"]
        assert post(server, WAV, YES_OR_NO | {"model": "bare"}).json()["text"] == "yes"
        assert post(server, WAV, {"model": "bare"}).status_code == 422
    assert [(m["name"], m["default"], m["dictation"]) for m in listed] == [
        ("en-us", True, True),
        ("bare", False, False),
        ("en-us-classic", False, True),
    ]
    with pytest.raises(ModelError, match="two models"):
        ModelRegistry([bare, bare])


def test_metrics_count_audio_and_errors(recognizer):
    with running_server(recognizer) as server:
        post(server, WAV, YES_OR_NO)
        post(server, b"")
        families = text_string_to_metric_families(http.get(f"{server.url}/metrics").text)
    values = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert values["voxfit_audio_seconds_total", "file"] == pytest.approx(YES.duration)
    assert values["voxfit_errors_total", "bad_audio"] == 1
    assert values["voxfit_open_sessions",] == 0


def test_openapi_is_typed_and_complete(server):
    response = http.get(f"{server.url}/openapi.json")
    schemas = response.json()["components"]["schemas"]
    assert set(re.findall(r'#/components/schemas/(\w+)"', response.text)) <= schemas.keys()
    assert {"Options", "StartMessage", "FinalMessage", "Transcript"} <= schemas.keys()
    assert "HTTPValidationError" not in schemas
    assert http.get(f"{server.url}/docs").status_code == 200


def test_nothing_that_a_caller_sent_is_silently_ignored(server):
    audio = "audio", SAMPLES["yes"].path.read_bytes()
    for request, cause in [
        ({"files": [audio], "data": {"phrases": '["no"]'}}, "phrases is an option"),
        ({"files": [audio], "params": {"speaker": "ann"}}, "speaker is an option"),
        ({"files": [audio, audio]}, "more than once"),
        ({"data": {"audio": "yes.wav"}}, "=@FILE"),
    ]:
        answer = http.post(f"{server.url}/v1/recognize", **request)
        assert (answer.status_code, cause in answer.json()["error"]["message"]) == (422, True)


def test_monitors_may_ask_with_head(server):
    assert {http.head(server.url + path).status_code for path in ("/", "/healthz")} == {200}


def test_it_is_the_client_that_closes_an_idle_connection(server):
    """If the server gave up at the same moment, it could do so with a request on its way."""
    assert server._uvicorn.config.timeout_keep_alive > 2 * httpx.Limits().keepalive_expiry
