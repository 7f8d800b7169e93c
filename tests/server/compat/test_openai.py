"""Through the `openai` package, which is told to hold each response to its own types."""

import openai
import pytest
from openai.types.audio import TranscriptionVerbose

from tests.audio.conftest import encode  # noqa: F401
from tests.support.http import http
from tests.support.samples import SAMPLES
from voxfit_server.compat.openai import PATH

YES, WEATHER = SAMPLES["yes"], SAMPLES["weather"]


@pytest.fixture(scope="module")
def transcribe(server):
    with openai.OpenAI(base_url=f"{server.url}/v1", api_key="unused", max_retries=0) as client:
        yield lambda **fields: client.audio.transcriptions.create(
            **{"model": "gpt-4o-transcribe", "file": YES.path} | fields
        )


def test_plain_formats(transcribe):
    assert transcribe(language="en-GB", prompt="Hello.", temperature=0.2).text == "yes"
    assert transcribe(response_format="text") == "yes\n"
    number, span, words = transcribe(response_format="srt").strip().splitlines()
    assert (number, span[:9], words) == ("1", "00:00:00,", "yes")
    assert transcribe(response_format="vtt").startswith("WEBVTT\n\n00:00:00.")


def test_verbose_json_with_word_times(transcribe):
    reply = transcribe(
        file=WEATHER.path, response_format="verbose_json", timestamp_granularities=["word"]
    )
    result = TranscriptionVerbose.model_validate(reply.to_dict())
    assert (result.text, result.language) == (WEATHER.text, "english")
    assert result.duration == pytest.approx(WEATHER.duration, abs=0.01)
    assert [word.word for word in result.words] == WEATHER.text.split()
    times = [time for word in result.words for time in (word.start, word.end)]
    assert times == sorted(times) and 0 <= times[0] < times[-1] <= result.duration
    assert "".join(segment.text for segment in result.segments).strip() == WEATHER.text
    assert transcribe(response_format="verbose_json").words is None


def test_server_sent_events(transcribe):
    delta, done = transcribe(stream=True)
    assert (delta.type, delta.delta) == ("transcript.text.delta", "yes")
    assert (done.type, done.text) == ("transcript.text.done", "yes")


@pytest.mark.parametrize(
    ("fields", "code", "param"),
    [
        ({"file": ("notes.wav", b"this is not a recording")}, "bad_audio", None),
        ({"response_format": "diarized_json"}, "bad_request", "response_format"),
        ({"timestamp_granularities": ["phone"]}, "bad_request", "timestamp_granularities[]"),
        ({"language": "fr"}, "bad_options", None),
        ({"extra_query": {"scorer": "missing"}}, "bad_options", None),
    ],
)
def test_errors_have_openais_shape(transcribe, fields, code, param):
    with pytest.raises(openai.BadRequestError) as raised:
        transcribe(**fields)
    error = raised.value
    assert (error.type, error.code, error.param) == ("invalid_request_error", code, param)
    assert error.body["message"]


def test_the_query_chooses_the_speaker(transcribe):
    with pytest.raises(openai.NotFoundError, match="nobody"):
        transcribe(extra_query={"speaker": "nobody"})


def test_the_first_of_several_languages_that_we_have_is_used(transcribe):
    assert transcribe(languages=["fr", "en"]).text == "yes"
    with pytest.raises(openai.BadRequestError, match="'fr' or 'de'"):
        transcribe(languages=["fr", "de"])


def test_an_mpeg_file(transcribe, encode):  # noqa: F811
    assert transcribe(file=("talk.mpeg", encode("a.mpeg"))).text == WEATHER.text


@pytest.mark.parametrize("form", ["json", "verbose_json", "text", "srt", "vtt"])
def test_a_warning_comes_with_every_format(server, form):
    cut = {"file": YES.path.read_bytes()[:-1000]}
    answer = http.post(f"{server.url}{PATH}", files=cut, data={"response_format": form})
    assert "cut short" in answer.headers["X-Voxfit-Warning"]
    if "json" in form:
        assert answer.json()["warnings"] == [answer.headers["X-Voxfit-Warning"]]
