"""Keywords, `configure` and key presses, on the wire and through the clients."""

import asyncio
import json

import pytest

from benchmarks.support.tones import dialled, played
from tests.cli.conftest import voxfit  # noqa: F401
from tests.support.samples import SAMPLES, chunks
from tests.support.sockets import END, converse, heard, of_type, start
from tests.support.sounds import hush, joined, trimmed, written
from voxfit_client import AsyncClient, Client, ServerError

LIGHTS, MEETING = SAMPLES["lights"], SAMPLES["meeting"]
WAKE, COMMAND = {"keywords": ["new project"]}, {"phrases": [LIGHTS.text]}
SPEECH = joined(trimmed(MEETING.samples), trimmed(LIGHTS.samples), hush(2))
ONE_BREATH = written(SPEECH, subtype="PCM_16", format="RAW")
KEYED = written(played(dialled("42#"), 16000), 8000, "ULAW", "RAW")
TELEPHONE = {"encoding": "mulaw", "sample_rate": 8000}


def configure(**options):
    return {"type": "configure", **options}


def test_configure_decodes_again_what_followed_the_last_final(server):
    replies, code = converse(server, start(**WAKE), ONE_BREATH, configure(**COMMAND), END)
    assert [reply["type"] for reply in replies] == ["ready", "final", "configured", "final", "done"]
    assert (heard(replies), code) == (["new project", LIGHTS.text], 1000)


def test_a_task_given_before_the_audio_survives_a_header(server):
    wav = written(MEETING.samples, 22050)
    assert heard(converse(server, start(), configure(**WAKE), wav, END)[0]) == ["new project"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"grammar": "public <a> = <b>;"}, "<b>"),
        ({"sample_rate": 8000}, "no option 'sample_rate'"),
        ({"speaker": "ann"}, "cannot change"),
        ({"language_model": "nowhere"}, "nowhere"),
    ],
)
def test_a_bad_configure_is_named_after_the_words_so_far(server, options, cause):
    replies, _ = converse(server, start(**COMMAND), LIGHTS.pcm, configure(**options))
    assert heard(replies) == [LIGHTS.text]
    assert cause in replies[-1]["error"]["message"]
    assert server.engine.admission.streams == 0


@pytest.mark.parametrize("dtmf", [True, False])
def test_keys_are_reported_on_request_and_fill_digits_regardless(server, dtmf):
    opening = start(**TELEPHONE, dtmf=dtmf, grammar="builtin:digits")
    replies, _ = converse(server, opening, *chunks(KEYED, 160), END)
    presses = of_type("dtmf", replies)
    assert [press["key"] for press in presses] == (list("42#") if dtmf else [])
    assert all(press.keys() == {"type", "key", "start", "end"} for press in presses)
    assert [final["slots"] for final in of_type("final", replies)] == [{"digits": "42"}]


def test_the_client_changes_between_stored_tasks(server):
    with Client(server.url) as client:
        assert (
            client.put_language_model("wake", ["new project"], kind="keywords").kind == "keywords"
        )
        with pytest.raises(ServerError, match="shorten"):
            client.put_language_model("wake", ["la " * 99], kind="keywords")
        client.put_language_model("command", [LIGHTS.text])
        with client.stream(language_model="wake", partials=False) as stream:
            stream.send(ONE_BREATH)
            events = iter(stream)
            assert next(events).text == "new project"
            stream.configure(language_model="command")
            assert next(events).text == LIGHTS.text
        for name in ("wake", "command"):
            client.delete_language_model(name)


def test_the_asyncio_client_gives_keys_and_configures(server):
    async def call():
        async with AsyncClient(server.url) as client, client.stream(**TELEPHONE, dtmf=True) as line:
            await line.configure(grammar="builtin:digits")
            return [event async for event in line.transcribe([KEYED])]

    *keys, final = asyncio.run(call())
    assert ([key.key for key in keys], final.slots) == (list("42#"), {"digits": "42"})


def test_the_command_line(server, voxfit, tmp_path):  # noqa: F811
    (call := tmp_path / "call.wav").write_bytes(written(played(dialled("7"), 16000)))
    assert voxfit("stream", call, "--url", server.url, "--dtmf") == (0, "", "(key 7)\n")
    assert voxfit("transcribe", MEETING.path, "--keyword", "project").out == "project\n"
    call.write_bytes(written(joined(SPEECH, hush(2))))
    flags = "--keyword", "new project", "--then", json.dumps(COMMAND)
    assert (
        voxfit("stream", call, "--url", server.url, *flags).out == f"new project\n{LIGHTS.text}\n"
    )


def test_a_stream_is_warned_of_a_template_in_a_plain_phrase(server):
    with Client(server.url) as client, client.stream(phrases=["turn (on|off)"]) as stream:
        stream.configure(phrases=["[please] stop"])
        assert list(stream.transcribe([])) == []
    assert [("literally" in each, "stop" in each) for each in stream.warnings] == [
        (True, False),
        (True, True),
    ]
