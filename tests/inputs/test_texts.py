"""Claims, phrases, grammars, dictionaries, n-grams and corpora as users really write them."""

import gzip
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from tests.support import needs
from tests.support.samples import SAMPLES
from tests.support.sounds import spoken, written
from voxfit.search.decode import search_blocks

LIGHTS, YES, WEATHER = (SAMPLES[name] for name in ("lights", "yes", "weather"))
LIGHTS_WAV, YES_WAV = LIGHTS.path.read_bytes(), YES.path.read_bytes()

WRITTEN_AND_SAID = [
    ("“DON’T close the well-known café!”", "don't close the well known cafe"),  # noqa: RUF001
    ("Dr. Smith is 42.", "doctor smith is forty two"),
    ("The 3rd costs $5.50", "the third costs five dollars and fifty cents"),
    ("Wake me at 10:30", "wake me at ten thirty"),
    ("in 1984", "in nineteen eighty four"),
    ("in 1984", "in one thousand nine hundred eighty four"),
    ("CHAPTER IV", "chapter four"),
    ("12 ÷ 4 x π", "twelve divided by four times pie"),
    ("dial 5500", "dial double five double oh"),
]
PHRASES = [phrase for phrase, _ in WRITTEN_AND_SAID]
SAVINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "tabs and blank lines": lambda text: text.replace(" ", "\t").replace("\n", "\n\n").encode(),
}
ARPA = "\n".join(
    [
        "Made with some toolkit.\n\n\\data\\\nngram 1=7\nngram 2=1\n\n\\1-grams:\n-99 <s> -0.3",
        *(f"-0.8 {word}" for word in ["</s>", *LIGHTS.text.upper().split()]),
        "\n\\2-grams:\n-0.1 <s> TURN\n\n\\end\\\n",
    ]
)
GRAMMAR = """#JSGF V1.0;
grammar home; // comments /* of */ both kinds
/* public <off> = turn on the kitchen; */
public <switch> = /10/ turn {verb} <words> | /2.5/ <VOID> yes;
public <other> = "four two" <NULL> seven nine;
<words> = (on | the | kitchen) <words> | light;
"""


@pytest.fixture
def stored(http):
    def stored(content, **query):
        http.put("/v1/language-models/mine", content=content, params=query).raise_for_status()
        return "mine"

    yield stored
    http.delete("/v1/language-models/mine")


@pytest.mark.parametrize(("phrase", "said"), WRITTEN_AND_SAID)
def test_a_phrase_is_heard_as_said_and_returned_as_written(hear, phrase, said):
    assert hear(spoken(said), phrases=PHRASES).text == phrase


@pytest.mark.parametrize(("claim", "said"), WRITTEN_AND_SAID)
def test_a_claim_is_checked_as_said_and_returned_as_written(upload, claim, said):
    answer = upload(spoken(said), claim)
    assert answer.body["accepted"]
    assert [word["word"] for word in answer.words] == claim.split()


@pytest.mark.parametrize("said", ["five minus two", "five two"])
def test_a_dash_between_numbers_may_be_said_or_not(rest, said):
    assert rest(spoken(said), phrases=["5 - 2", "5 + 2"]).text == "5 - 2"
    answer = rest(spoken(said), "5 - 2")
    assert (answer.body["accepted"], answer.text) == (True, "5 - 2")


def test_an_unknown_word_is_guessed_in_a_phrase(hear):
    answer = hear(spoken("call blenderton"), phrases=["call Blenderton", "call home"])
    assert [(w["word"], w["guessed"]) for w in answer.words] == [
        ("call", False),
        ("Blenderton", True),
    ]


def test_an_unknown_word_is_guessed_in_a_claim(upload):
    answer = upload(spoken("call blenderton"), "call Blenderton")
    assert [(w["status"], w["guessed"]) for w in answer.words] == [("ok", False), ("ok", True)]


@pytest.mark.parametrize("saving", SAVINGS)
def test_files_however_they_were_saved(saving, command, rest, socket, saved, stored):
    save, text = SAVINGS[saving], "Türn on the kitchen light…"
    phrases = save(f"yes\n{text}\n")
    for flag, content in [
        ("--phrases", phrases),
        ("--grammar", save(f"#JSGF V1.0;\ngrammar g;\npublic <a> = yes | {text};\n")),
    ]:
        assert command("transcribe", LIGHTS.path, flag, saved(content)).text == text
    claim = command("verify", LIGHTS.path, "--text-file", saved(save(f"{text}\n")))
    assert claim.body["accepted"]
    name = stored(phrases, kind="phrases")
    assert rest(LIGHTS_WAV, language_model=name).text == text
    assert socket(LIGHTS_WAV, language_model=name).text == text


@pytest.mark.parametrize("saving", SAVINGS)
def test_options_in_a_file_however_it_was_saved(saving, http):
    options = SAVINGS[saving](json.dumps({"phrases": ["Yés"]}, ensure_ascii=False, indent=1))
    response = http.post("/v1/recognize", files={"audio": YES_WAV, "options": options})
    assert response.json().get("text") == "Yés", response.text


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_spreadsheet_is_a_corpus(saving, command, saved, tmp_path):
    shutil.copy(LIGHTS.path, tmp_path / "é.wav")
    quantised = SAVINGS[saving]("My recordings;\nFile;Text\né.wav;Turn on the KITCHEN light.\n")
    report = command("evaluate", saved(quantised, "corpus.csv"), "--phrase", LIGHTS.text).body
    assert (report["words"], report["error_rate"]) == (5, 0)


@pytest.mark.parametrize("flags", [(), ("--phrase", "Four 2-7-9!")], ids=["free", "list"])
def test_a_transcript_is_scored_as_spoken(command, saved, tmp_path, flags):
    shutil.copy(SAMPLES["digits"].path, tmp_path / "a.wav")
    language = flags or ("--lm", saved(b"four two seven nine"))
    report = command("evaluate", saved(b"file;text\na.wav;42 - 79.", "corpus.csv"), *language).body
    assert (report["words"], report["errors"]) == (4, 0)


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_arpa_in_capitals_with_a_preamble_and_few_back_offs(
    pack, command, rest, socket, saved, stored
):
    content = pack(ARPA.encode())
    assert command("transcribe", LIGHTS.path, "--lm", saved(content)).text == LIGHTS.text
    assert rest(LIGHTS_WAV, language_model=stored(content)).text == LIGHTS.text
    assert socket(LIGHTS_WAV, language_model="mine").text == LIGHTS.text


def test_stress_digits_in_pronunciations(hear):
    assert hear(YES_WAV, phrases=["Oui", "no"], pronunciations={"OUI": ["Y EH1 S"]}).text == "Oui"


def test_stress_digits_in_a_dictionary(command, saved):
    dictionary = saved("OUI  W IY1\r\nOUI(2)  Y EH1 S\r\n".encode("utf-16"))
    flags = "--phrase", "oui", "--phrase", "no", "--dictionary", dictionary
    assert command("transcribe", YES.path, *flags).text == "oui"


@pytest.mark.parametrize(("name", "is_allowed"), [("lights", 1), ("digits", 1), ("yes", 0)])
def test_a_grammar_accepts_its_language_and_no_more(hear, name, is_allowed):
    sample = SAMPLES[name]
    assert hear(sample.path.read_bytes(), grammar=GRAMMAR).text == sample.text * is_allowed


def test_a_grammar_is_read_as_a_phrase_is(hear):
    grammar = "public <a> = pay $2 million (today | on May 5);"
    answer = hear(spoken("pay two million dollars on may fifth"), grammar=grammar)
    assert answer.text == "pay $2 million on May 5"


@pytest.mark.parametrize("body", ["yes <missing>", "(yes | no", "yes <b> no | maybe"])
def test_a_faulty_grammar_names_the_rule_and_line(hear, body):
    error = hear(YES_WAV, grammar=f"#JSGF V1.0;\npublic <a> = <b>;\n<b> = {body};").error
    assert "line 3" in error
    assert "<b>" in error


def test_a_beam_that_loses_the_true_sentence_is_widened(upload, monkeypatch):
    searches = []

    def narrow(scorer, preset):
        tuning = replace(scorer.tuning, acoustic_weight=0.005, beam=0.2, word_beam=0.2)
        return replace(scorer, tuning=tuning)

    def counted(*arguments):
        searches.append(search_blocks(*arguments))
        return searches[-1]

    monkeypatch.setattr("voxfit.recognizer.with_preset", narrow)
    monkeypatch.setattr("voxfit.verification.recording.search_blocks", counted)
    for sample in SAMPLES.values():
        assert upload(sample.path.read_bytes(), verify=True, phrases=[sample.text]).body["accepted"]
    assert not all(lattice.complete for lattice in searches)


def test_a_text_far_too_long_is_rejected(upload):
    answer = upload(YES_WAV, f"{WEATHER.text} " * 40)
    assert not answer.body["accepted"]
    assert "long" in answer.body["reason"]


def test_speech_outside_the_list_is_rejected(hear):
    answer = hear(WEATHER.path.read_bytes(), phrases=[LIGHTS.text, "what is the weather"])
    assert answer.text == ""
    assert answer.body["segments"]
    for segment in answer.body["segments"]:
        assert segment["reason"]
        assert not segment["accepted"]
        assert segment["confidence"] < 0.5


def test_numerals_with_a_model_that_knows_only_digits(voxfit, saved, tmp_path):
    data, model = needs.sphinx_testdata() / "tidigits", tmp_path / "digits"
    voxfit("model", "import", data / "hmm", "--lexicon", data / "lm/tidigits.dic", "--out", model)
    audio = saved(written(np.fromfile(data / "dhd.2934z.raw", "<i2"), subtype="PCM_16"))
    heard = voxfit("transcribe", audio, "--model", model, "--phrase", "29340", "--phrase", "12345")
    assert heard.out == "29340\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_form_field_is_read_as_a_file_would_be(http, encoding):
    yes = SAMPLES["yes"].path.read_bytes()
    text, options = "\u201cYés\u201d".encode(encoding), '{"threshold": 0.25}'.encode(encoding)
    parts = {"audio": yes, "text": (None, text), "options": (None, options)}
    verdict = http.post("/v1/verify", files=parts).json()
    assert (verdict["accepted"], verdict["threshold"]) == (True, 0.25)
    assert verdict["text"] == "\u201cYés\u201d"
