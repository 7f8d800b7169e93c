"""Keys, tenants, tokens, and the checks that keep other sites away from a server without keys."""

import json
import logging
import re
import time

import openai
import pytest
from websockets.exceptions import InvalidStatus

import voxfit_cli as cli
from tests.support.http import http, http_client
from tests.support.samples import SAMPLES
from tests.support.server import running_server, wait_until
from tests.support.sockets import END, dial, drain, heard, send, start
from voxfit.errors import OptionsError
from voxfit_client import Client, ServerError
from voxfit_server import logs
from voxfit_server.config import keys
from voxfit_server.config.settings import Settings
from voxfit_server.web.access import Access

YES, LIGHTS = SAMPLES["yes"], SAMPLES["lights"]
ACME, BETA = "acme-0123456789abcdef", "beta-0123456789abcdef"
KEYS = [f"acme:{ACME}", f"beta:{BETA}"]
PAGE = "https://app.example"


@pytest.fixture(scope="module")
def keyed(recognizer):
    with running_server(recognizer, api_keys=KEYS, adapt_delay=3600) as running:
        yield running


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def token_of(server, key):
    return http.post(f"{server.url}/v1/tokens", headers=bearer(key)).json()["token"]


def handshake(url, **headers):
    try:
        with dial(url, additional_headers=headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def error_of(call, *arguments, **keywords):
    with pytest.raises(ServerError) as caught:
        call(*arguments, **keywords)
    return caught.value


def test_every_route_but_the_health_checks_needs_a_key(keyed):
    with http_client(keyed) as client:
        paths = client.get("/openapi.json").json()["paths"]
        answers = {
            (method, path): client.request(method, re.sub(r"{\w+}", "1", path), headers=headers)
            for path, methods in paths.items()
            for method in methods
            for headers in [bearer(ACME[:-1]) if method == "get" else {}]
        }
        assert client.get("/").status_code == client.get("/web/voxfit.js").status_code == 200
    assert len(answers) > 25
    assert {path for (_, path), a in answers.items() if a.status_code != 401} == {
        "/healthz",
        "/readyz",
    }
    refusal = answers["get", "/v1/speakers"]
    assert refusal.json()["error"]["code"] == "unauthorized"
    assert refusal.headers["WWW-Authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["/v1/stream", "/v1/assess", "/"])
def test_a_socket_needs_a_key_or_a_token(keyed, path):
    url = keyed.url.replace("http", "ws") + path
    assert handshake(url) == handshake(url, **bearer("é".encode().hex())) == 401
    assert handshake(f"{url}?token={ACME}") == handshake(f"{url}?token=%C3%A9") == 401
    assert handshake(url, **bearer(ACME)) == 101
    assert handshake(f"{url}?token={token_of(keyed, ACME)}") == 101


def test_the_openai_package_sends_its_key(keyed):
    def transcribe(key):
        with openai.OpenAI(base_url=f"{keyed.url}/v1", api_key=key, max_retries=0) as client:
            return client.audio.transcriptions.create(model="whisper-1", file=LIGHTS.path).text

    assert "light" in transcribe(ACME)
    with pytest.raises(openai.AuthenticationError) as caught:
        transcribe("wrong")
    assert (caught.value.code, caught.value.type) == ("unauthorized", "invalid_request_error")


def test_a_tenant_sees_only_its_own(keyed):
    with Client(keyed.url, key=ACME) as acme, Client(keyed.url, key=BETA) as beta:
        receipt = acme.upload("ann", YES.path, "yes")
        acme.put_language_model("answers", ["yes", "no"])
        for listing in (beta.speakers, beta.jobs, beta.language_models):
            assert listing().items == []
        for call, *arguments in [
            *[(call, "ann") for call in (beta.speaker, beta.utterances, beta.profiles)],
            *[(call, "ann") for call in (beta.adapt, beta.roll_back, beta.export_profile)],
            (beta.delete_speaker, "ann"),
            (beta.utterance_audio, "ann", receipt.id),
            (beta.delete_utterance, "ann", receipt.id),
            (beta.job, receipt.job),
            (beta.cancel_job, receipt.job),
            (beta.language_model_source, "answers"),
            (beta.delete_language_model, "answers"),
        ]:
            assert error_of(call, *arguments).status == 404
        for option in ({"speaker": "ann"}, {"language_model": "answers"}):
            assert error_of(beta.recognize, YES.path, **option).status == 404
            assert error_of(beta.stream(**option).__enter__).code.startswith("unknown_")
        assert acme.recognize(YES.path, speaker="ann", language_model="answers").text == "yes"

    def listen(key):
        with dial(f"{keyed.stream_url}?token={token_of(keyed, key)}") as socket:
            send(socket, start(language_model="answers"), YES.pcm, END)
            return drain(socket)[0]

    assert heard(listen(ACME)) == ["yes"]
    assert listen(BETA)[-1]["error"]["code"] == "unknown_language_model"


def test_a_token_serves_any_replica_with_that_key_and_only_for_sockets(keyed, recognizer):
    ours, theirs = token_of(keyed, ACME), token_of(keyed, BETA)
    with running_server(recognizer, api_keys=KEYS[:1]) as replica:
        assert handshake(f"{replica.stream_url}?token={ours}") == 101
        assert handshake(f"{replica.stream_url}?token={theirs}") == 401
    assert http.get(f"{keyed.url}/v1/speakers?token={ours}").status_code == 401
    assert http.post(f"{keyed.url}/v1/tokens", headers=bearer(ours)).status_code == 401


def test_a_token_expires_and_cannot_be_altered(keyed):
    key_id, expires, signature = token_of(keyed, ACME).split(".")
    other_id = token_of(keyed, BETA).split(".")[0]
    assert int(expires) / 1000 <= time.time() + 60.001
    stale = keys.issue_token(keys.Keyring(keyed.engine.settings).holder_of_key(ACME), -1)
    for token in (stale, f"{key_id}.9{expires}.{signature}", f"{other_id}.{expires}.{signature}"):
        assert handshake(f"{keyed.stream_url}?token={token}") == 401


def test_the_client_and_the_command_line_take_a_key(keyed, monkeypatch, capsys):
    with Client(keyed.url) as client:
        assert error_of(client.stream().__enter__).code == "unauthorized"

    def status(*flags):
        with pytest.raises(SystemExit) as exit_:
            cli.run(["job", "list", "--url", keyed.url, *flags])
        return exit_.value.code

    assert (status(), status("--key", BETA)) == (1, 0)
    assert "API key" in capsys.readouterr().err
    monkeypatch.setenv("VOXFIT_KEY", BETA)
    assert status() == 0


def test_the_log_has_request_ids_and_nothing_private(keyed, caplog):
    caplog.handler.setFormatter(logs.JsonLines())
    caplog.set_level(logging.DEBUG, "uvicorn")
    caplog.set_level(logging.DEBUG, "voxfit_server")
    token = token_of(keyed, ACME)
    with dial(f"{keyed.stream_url}?token={token}") as socket:
        send(socket, start(phrases=[LIGHTS.text]), LIGHTS.pcm, END)
        assert heard(drain(socket)[0]) == [LIGHTS.text]
    headers = bearer(ACME) | {"X-Request-ID": "abc-1"}
    answer = http.get(f"{keyed.url}/v1/speakers/margaret", headers=headers)
    assert answer.headers["X-Request-ID"] == "abc-1"
    socket_id = socket.response.headers["X-Request-ID"]
    wait_until(lambda: "abc-1" in caplog.text and socket_id in caplog.text)

    lines = {line.get("request_id"): line for line in map(json.loads, caplog.text.splitlines())}
    assert lines[socket_id]["message"] == "WS /v1/stream"
    line = lines["abc-1"]
    assert line["message"] == "GET /v1/speakers/{speaker}"
    assert (line["status"], line["error"], line["tenant"]) == (404, "unknown_speaker", "acme")
    assert not [word for word in (ACME, token, "kitchen", "margaret") if word in caplog.text]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": PAGE}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ({"Host": "app.example", "Origin": "http://app.example"}, 403),
        ({"Host": "127.0.0.1.app.example"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_other_sites_cannot_reach_a_server_without_keys(server, headers, status):
    assert http.get(f"{server.url}/v1/speakers", headers=headers).status_code == status


def test_nor_can_they_open_its_sockets(server):
    for url in (server.stream_url, server.url.replace("http", "ws")):
        assert (handshake(url, Origin=PAGE), handshake(url, Origin=server.url)) == (403, 101)


def test_allowed_origins_and_hosts_get_through(recognizer):
    with running_server(recognizer, allowed_origins=f"{PAGE}/", allowed_hosts="voxfit") as server:
        url = f"{server.url}/v1/speakers"
        asking = {"Origin": PAGE, "Access-Control-Request-Method": "DELETE"}
        asking["Access-Control-Request-Headers"] = "authorization"
        for answer in http.options(url, headers=asking), http.get(url, headers={"Origin": PAGE}):
            assert answer.is_success
            assert answer.headers["Access-Control-Allow-Origin"] == PAGE
        assert handshake(server.stream_url, Origin=PAGE) == 101
        assert http.get(url, headers={"Origin": f"{PAGE}.org"}).status_code == 403
        assert http.get(url, headers={"Host": "voxfit:8000"}).status_code == 200


def test_the_network_is_served_only_with_keys_or_when_asked():
    def access(**settings):
        return Access(Settings(host="0.0.0.0", **settings))

    with pytest.raises(OptionsError, match="--open-access"):
        access()
    with pytest.raises(OptionsError, match="--open-wyoming"):
        access(api_keys=KEYS, open_access=True, wyoming_port=10300)
    assert access(open_access=True, wyoming_port=10300).is_open
    assert not access(api_keys=KEYS, wyoming_port=10300, open_wyoming=True).is_open


def test_keys_come_from_a_variable_and_a_file_and_are_never_shown(tmp_path, monkeypatch):
    file = tmp_path / "keys"
    file.write_text(f"# Ours\n\n{ACME}\n", "utf-16")  # As PowerShell writes it.
    monkeypatch.setenv("VOXFIT_API_KEYS", f"beta:{BETA}, beta:{BETA}2")
    settings = Settings(api_keys_file=file)
    ring = keys.Keyring(settings)
    tenants = [ring.holder_of_key(key).tenant for key in (ACME, BETA, f"{BETA}2")]
    assert tenants == ["default", "beta", "beta"]
    assert BETA not in repr(settings) + settings.model_dump_json()
    for content, fault in [("a:tiny", "line 1"), ("#\n", "no key"), (f"a:{BETA}", "repeats")]:
        file.write_text(content)
        with pytest.raises(OptionsError, match=fault) as caught:
            keys.Keyring(settings)
        assert not re.search(f"tiny|{BETA}", str(caught.value))


def test_the_metrics_may_have_a_key_of_their_own(recognizer):
    tenants, own = "a" * 16, "m" * 16
    with running_server(recognizer, api_keys=[f"acme:{tenants}"], metrics_key=own) as server:
        statuses = [
            http.get(server.url + path, headers=headers).status_code
            for path in ("/metrics", "/v1/speakers")
            for headers in (bearer(own), bearer(tenants), {})
        ]
        assert own not in repr(server.engine.settings) + server.engine.settings.model_dump_json()
    assert statuses == [200, 401, 401, 401, 200, 401]
    with pytest.raises(OptionsError, match="16 characters"), running_server(metrics_key="short"):
        pass
