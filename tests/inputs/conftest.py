"""The three ways in, behind one interface, so that each input is tried on all of them."""

import json
from itertools import count
from typing import NamedTuple

import pytest

from tests.audio.conftest import encode  # noqa: F401
from tests.cli.conftest import voxfit  # noqa: F401
from tests.support.http import http_client
from tests.support.samples import chunks
from tests.support.sockets import END, converse, of_type, start


class Answer(NamedTuple):
    body: dict
    error: str = ""

    @property
    def text(self):
        assert not self.error
        return self.body["text"]

    @property
    def words(self):
        assert not self.error
        return [word for part in self.body.get("segments", [self.body]) for word in part["words"]]


@pytest.fixture(scope="session")
def http(server):
    with http_client(server) as client:
        yield client


@pytest.fixture
def saved(tmp_path):
    """`saved(content)` is the path of a new file, which has no extension unless it is named."""
    names = count()

    def saved(content, name=None):
        path = tmp_path / (name or f"file{next(names)}")
        path.write_bytes(content)
        return path

    return saved


@pytest.fixture
def command(voxfit, recognizer, monkeypatch):  # noqa: F811
    """Runs a command that prints JSON, sparing it the building of the model's networks."""
    monkeypatch.setattr("voxfit.Recognizer", lambda *_, **__: recognizer)

    def command(*arguments):
        status, out, err = voxfit(*arguments, "--format", "json")
        return Answer({}, err) if status == 1 else Answer(json.loads(out))

    return command


@pytest.fixture
def cli(command, saved):
    def cli(audio, claim=None, name=None, verify=False, **options):
        task = "verify" if claim or verify else "transcribe", saved(audio, name)
        return command(*task, *filter(None, [claim]), "--options", json.dumps(options))

    return cli


@pytest.fixture
def rest(http):
    def rest(audio, claim=None, name=None, verify=False, **options):
        form = {"options": json.dumps(options)} | ({} if claim is None else {"text": claim})
        route = "/v1/verify" if claim or verify else "/v1/recognize"
        response = http.post(route, data=form, files={"audio": (name or "blob", audio)})
        assert response.status_code in (200, 422), response.text
        body = response.json()
        return Answer(body) if response.is_success else Answer({}, body["error"]["message"])

    return rest


@pytest.fixture
def socket(server):
    def socket(audio, **fields):
        pieces = chunks(audio, 3201) if isinstance(audio, bytes) else audio
        replies, code = converse(server, start(**fields), *pieces, END)
        if replies[-1]["type"] == "error":
            assert code == 1008, replies[-1]
            return Answer({}, replies[-1]["error"]["message"])
        finals = of_type("final", replies)
        text = " ".join(final["text"] for final in finals if final["text"])
        warnings = [reply["message"] for reply in of_type("warning", replies)]
        return Answer({"text": text, "segments": finals, "warnings": warnings} | replies[-1])

    return socket


@pytest.fixture(params=["cli", "rest"])
def upload(request):
    """Each way in that takes a whole file, and a claim about it."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["cli", "rest", "socket"])
def hear(request):
    """Each way in."""
    return request.getfixturevalue(request.param)
