"""Users' language models: text as it is typed, kinds told by content, and limits."""

import gzip
import json
import math
import textwrap
import tracemalloc

import pytest
import yaml

from tests.language.grammar.test_srgs import ABNF, XML
from tests.language.grammar.test_templates import HOME
from voxfit.errors import GrammarError, LimitError, OptionsError, TextError
from voxfit.language.custom import compile_language_model
from voxfit.language.limits import LanguageModelLimits
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.language.ngram.sentences import speak

LEXICON = {"yes", "no", "go", "home"}
ARPA = "made by hand\n\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-.3 </s>\n-.3 YES\n\\end\\\n"
WRAPPED = "She was told to come back in the spring, and to bring\nthe results."


@pytest.mark.parametrize(
    ("text", "sentences"),
    [
        ("Stop. Go on!  Why?", ["stop", "go on", "why"]),
        ("one line\n\n \t\nanother\nand this", ["one line", "another", "and this"]),
        ("Dr. J. Smith left at 10:30. Good.", ["doctor j smith left at ten thirty", "good"]),
        ("\u201cNo.\u201d He left the U.S. today", ["no", "he left the u.s today"]),
        ("<s> GO HOME </s>\n---\n", ["go home"]),
        (WRAPPED, ["she was told to come back in the spring and to bring the results"]),
        (WRAPPED[:-1], ["she was told to come back in the spring and to bring", "the results"]),
    ],
)
def test_text_is_cut_into_spoken_sentences(model, text, sentences):
    assert [" ".join(words) for words in speak(text, model.lexicon).sentences] == sentences


def test_other_readings_can_be_said(model):
    graph = compile_language_model(b"Born in 1984", None, model.lexicon).graph
    for year in ("nineteen eighty four", "one thousand nine hundred eighty four"):
        assert graph.score(["born", "in", *year.split()]) > -10


def test_an_unreadable_word_is_placed():
    with pytest.raises(TextError, match="line 4: 'xxx"):
        speak("yes\n\nno\n" + "x" * 200, LEXICON)


@pytest.mark.parametrize("save", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("arpa", ARPA),
        ("jsgf", "#JSGF V1.0; grammar a; public <a> = yes;"),
        ("jsgf", "// answers\r\npublic <a> = yes | no;"),
        ("phrases", ' ["Yes!", "go home"]'),
        ("text", "[laughs] yes\n<s> no </s>"),
    ],
)
def test_the_kind_is_told_by_content(kind, text, save):
    compiled = compile_language_model(save(text), None, LEXICON)
    assert compiled.kind == kind
    assert compiled.graph.score(["yes"]) > -math.inf
    assert (compiled.grammar is None) == (kind in ("arpa", "text"))


def test_lines_are_phrases_when_asked():
    compiled = compile_language_model(b"Go home!\r\n\r\nzorp\r\n", "phrases", LEXICON)
    assert compiled.graph.score(["go", "home"]) == pytest.approx(math.log(0.5))
    assert compiled.graph.score(["go"]) == -math.inf
    assert compiled.guessed == ("zorp",)


@pytest.mark.parametrize("content", [b"yes", ARPA.encode()])
def test_mixing_brings_in_the_general_words(content):
    general = estimate([["go", "home"]], 2)
    assert compile_language_model(content, None, LEXICON, general).words == ("yes",)
    mixed = compile_language_model(content, None, LEXICON, general, mix=0.2)
    assert mixed.words == ("go", "home", "yes")


@pytest.mark.parametrize(
    ("content", "given", "error", "message"),
    [
        (b"", {}, TextError, "no words"),
        (b"?!", {}, TextError, "no words"),
        (gzip.compress(b"yes")[:-5], {}, TextError, "damaged gzip"),
        (b'["yes", 1]', {}, GrammarError, "not text"),
        (b'["yes",', {}, GrammarError, "JSON"),
        (b'["yes"]', {"mix": 0.5}, OptionsError, "only text and ARPA"),
        (b"yes", {"mix": 0.5}, OptionsError, "no general"),
        (b"yes", {"order": 0}, OptionsError, "order"),
        (b"yes", {"kind": "fst"}, OptionsError, "choose from"),
    ],
)
def test_faults_are_named(content, given, error, message):
    with pytest.raises(error, match=message):
        compile_language_model(content, lexicon=LEXICON, **{"kind": None} | given)


@pytest.mark.parametrize(
    ("text", "limit", "size"),
    [
        ("go home", "bytes", 7),
        ("go home", "characters", 7),
        ("go home\ngo", "words", 3),
        ("go home", "ngrams", 4 + 3 + 2),
        ("go home", "order", 3),
        ("go zorp blick", "new_words", 2),
        (ARPA, "ngrams", 3),
        (ARPA, "order", 1),
        (ARPA.replace("YES", "zorp"), "word_length", 4),
        # The one trigram implies two bigrams, which take memory too.
        (ARPA.replace("\\end", "\\2-grams:\n\\3-grams:\n-1 <s> YES </s>\n\\end"), "ngrams", 6),
    ],
)
def test_limits_are_exact(text, limit, size):
    def compile_within(most):
        limits = LanguageModelLimits(**{limit: most})
        return compile_language_model(text.encode(), None, LEXICON, limits=limits)

    assert compile_within(size).words
    with pytest.raises(LimitError):
        compile_within(size - 1)


def test_gzip_is_not_expanded_beyond_the_limit():
    content = gzip.compress(b"yes " * 250_000) * 100
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="uncompressed"):
            compile_language_model(content, None, LEXICON, limits=LanguageModelLimits(bytes=10**6))
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("encoding", "word"), [("ISO8859-5", "привет"), ("windows-1250", "łódź")])
def test_a_grammar_is_read_in_the_encoding_it_declares(encoding, word):
    content = f"#JSGF V1.0 {encoding}; grammar a; public <a> = {word};;".encode(encoding)
    assert compile_language_model(content, None, {word}).words == (word,)


@pytest.mark.parametrize("above", ["// The menu", "# The menu\n", "```json"])
def test_a_json_list_below_a_comment_is_not_taken_for_text(above):
    with pytest.raises(GrammarError, match="not valid JSON"):
        compile_language_model(f'{above}\n["yes", "no"]\n'.encode(), None, ())


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (XML, "srgs"),
        (XML.partition('dtd">\n')[2], "srgs"),
        (ABNF, "srgs"),
        (ABNF.partition("\n")[2], "srgs"),
        ("builtin:digits?length=8\n", "builtin"),
        (HOME, "sentences"),
        (textwrap.indent(HOME, "    "), "sentences"),
        (json.dumps(yaml.load(HOME, yaml.BaseLoader)).replace('"true"', "true"), "sentences"),
        ("intents:\nwe have many.\nlists: none\nlanguage matters; so do roots.", "text"),
    ],
    ids=lambda value: value[:10],
)
def test_grammars_and_templates_are_never_learnt_as_text(text, kind):
    assert compile_language_model(text.encode(), None, ()).kind == kind


@pytest.mark.parametrize(
    "text", ["lists:\n  a:\n    values: [b]", "data:\n  - sentences:\n    - a"]
)
def test_a_part_of_a_file_of_templates_is_refused(text):
    with pytest.raises(GrammarError, match="no `intents`"):
        compile_language_model(text.encode(), None, ())


def test_xml_is_read_in_the_encoding_that_it_declares():
    text = (
        '<?xml version="1.0" encoding="KOI8-R"?><grammar root="a"><rule id="a">да</rule></grammar>'
    )
    assert compile_language_model(text.encode("koi8-r"), None, ()).words == ("да",)
