"""Whatever a client sends, the service answers in its own terms and goes on."""

import json

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from benchmarks.support.waiting import TIMEOUT
from tests.support.http import http_client
from tests.support.mutations import damage_json, damage_text
from tests.support.samples import SAMPLES
from tests.support.server import running_server, wait_until
from tests.support.sockets import END, FLUSH, dial, drain, send, start
from voxfit.errors import OptionsError

YES = SAMPLES["yes"]
SOUND = YES.pcm[4000:16000]
OPTIONS = {
    "phrases": ["yes", "no"],
    "pronunciations": {"no": ["N OW"]},
    "scorer": "raw",
    "preset": "fast",
    "speaker": None,
    "model": None,
    "alternatives": 1,
    "threshold": 0.5,
    "endpointing": {"silence": 0.3, "max_silence": 1, "max_duration": 5},
}
VOSK_CONFIG = {"sample_rate": 16000, "phrase_list": ["yes", "[unk]"], "max_alternatives": 1}
CONVERSATIONS = {
    "/v1/stream": [
        start(sample_rate=16000, channels=1, encoding="pcm_s16le", **OPTIONS),
        FLUSH,
        END,
    ],
    "/v1/assess": [start(text="yes, no", sample_rate=16000, pronunciations={}), END, END],
    "/": [{"config": VOSK_CONFIG | {"words": True}}, {"reset": 1}, {"eof": 1}],
}


@pytest.fixture(scope="module")
def service(recognizer):
    with running_server(recognizer) as running:
        yield running


@pytest.mark.parametrize("path", CONVERSATIONS)
def test_websocket_messages(fuzz, service, path):
    opening, middle, closing = CONVERSATIONS[path]

    def trial(rng):
        messages = [opening, SOUND, middle, rng.randbytes(rng.randrange(99))]
        match rng.randrange(8):
            case 0:
                rng.shuffle(messages)
            case 1:
                messages[2] = json.dumps(damage_json(rng, middle))
            case 2:
                messages[0] = damage_text(rng, json.dumps(opening).encode()).decode("latin-1")
            case _:
                messages[0] = json.dumps(damage_json(rng, opening))
        with dial(service.url + path) as socket:
            send(socket, *messages, closing)
            replies, code = drain(socket)
        assert code in (1000, 1003, 1007, 1008, 1009), (code, messages[0], replies[-1:])
        if code != 1000:
            raise OptionsError

    fuzz(trial, 80)
    wait_until(lambda: service.engine.open_sessions == 0)


def test_every_route_of_the_openapi_document(service, effort):
    """Half of the cases name what exists and carry real audio, to get past the first checks."""
    schema = schemathesis.openapi.from_url(f"{service.url}/openapi.json", timeout=TIMEOUT)
    audio = YES.path.read_bytes()

    def known_names():
        receipt = http.post("/v1/speakers/ann/utterances", files={"audio": audio}).json()
        http.put("/v1/language-models/list", json=["yes"]).raise_for_status()
        return {"speaker": "ann", "utterance": receipt["id"], "job": receipt["job"], "name": "list"}

    def exercise(operation, names):
        modes = schemathesis.GenerationMode

        @seed(0)
        @settings(
            max_examples=8 * effort,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(st.one_of([operation.as_strategy(mode) for mode in modes]), st.booleans())
        def check(case, is_real):
            if is_real:
                case.path_parameters = {k: names.get(k, v) for k, v in case.path_parameters.items()}
                if isinstance(case.body, dict):
                    case.body |= dict.fromkeys(case.body.keys() & {"audio", "file"}, audio)
            if case.query and isinstance(mix := case.query.get("mix"), float) and 0 < mix < 1:
                del case.query["mix"]  # valid, but seconds of work
            checks = [not_a_server_error, response_schema_conformance]
            case.call_and_validate(session=session, checks=checks, timeout=TIMEOUT)

        check()

    with http_client(service) as http, requests.Session() as session:
        wait_until(lambda: http.get("/readyz").is_success)
        operations = [found.ok() for found in schema.get_all_operations()]
        assert len(operations) > 20
        for operation in operations:
            exercise(operation, known_names())
