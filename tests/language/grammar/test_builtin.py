"""The built-in grammars and their values."""

import datetime
import math
import random
import re
from functools import cache

import pytest
from num2words import num2words

from tests.language.grammar.test_templates import templates
from voxfit.errors import GrammarError, LimitError
from voxfit.language.grammar.formats import compile_grammar
from voxfit.language.grammar.templates.compiler import compile_sentences

NAMES = ["boolean", "currency", "date", "digits", "number", "phone", "spelling", "time"]


@cache
def builtin(name):
    return compile_grammar(f"builtin:{name}", ())


def value(name, spoken):
    return next(iter(builtin(name).meaning(spoken.split()).slots.values()), None)


def words(number, form="cardinal"):
    return num2words(number, to=form).replace("-", " ").replace(",", "")


@pytest.mark.parametrize(
    ("name", "spoken", "expected"),
    [
        ("boolean", "yes please", True),
        ("boolean", "no", False),
        ("digits", "oh double five triple zero", "055000"),
        ("digits?length=3", "one double two", "122"),
        ("digits?length=3", "one two", None),
        ("digits?length=3", "one triple two", None),
        ("grammar/digits?minlength=2;maxlength=3", "one two three four", None),
        ("digits?minlength=2", "triple one two", "1112"),
        ("number", "minus a hundred and five point oh two", -105.02),
        ("number", "twenty seven hundred", 2700),
        ("number", "two and a half", 2.5),
        ("number", "point five", 0.5),
        ("number", "one oh five", 105),
        ("currency", "a dollar fifty", 1.5),
        ("currency", "two hundred and five dollars and one cent", 205.01),
        ("currency", "nineteen ninety nine", 19.99),
        ("currency", "twenty five", 25.0),
        ("currency", "seventy cents", 0.7),
        ("date", "the third of july nineteen oh five", "1905-07-03"),
        ("date", "may twenty two thousand", "2000-05-20"),
        ("date", "may twenty two two thousand one", "2001-05-22"),
        ("date", "may twenty twenty one", None),
        ("date", "february twenty ninth", "--02-29"),
        ("date", "february twenty ninth twenty twenty three", None),
        ("date", "april thirty first", None),
        ("time", "twelve oh five a.m.", "00:05"),
        ("time", "a quarter to six in the evening", "17:45"),
        ("time", "ten to one", "12:50"),
        ("time", "ten to one in the morning", "00:50"),
        ("time", "half past midnight", "00:30"),
        ("time", "twenty one fifteen", "21:15"),
        ("time", "twenty oh five", "20:05"),
        ("time", "oh nine hundred hours", "09:00"),
        ("time", "eleven o'clock at night", "23:00"),
        ("time", "noon", "12:00"),
        ("phone", "five five five oh one double two extension nine", "5550122x9"),
        ("phone", "one eight hundred five five five oh one two three", "18005550123"),
        ("spelling", "b as in boy o double b yankee dash seven", "BOBBY-7"),
        ("spelling", "zed for zero double five", "Z55"),
        ("spelling", "d as in boy", None),
        ("spelling?length=2", "alpha m like mary", "AM"),
    ],
)
def test_values(name, spoken, expected):
    found = value(name, spoken)
    assert (found, type(found)) == (expected, type(expected))


def test_numbers_and_dates_as_num2words_says_them():
    rng = random.Random(0)
    for _ in range(100):
        number = rng.randrange(10 ** rng.randint(1, 12))
        assert value("number", words(number)) == number
        day = datetime.date(1901, 1, 1) + datetime.timedelta(rng.randrange(72_000))
        spoken = f"{day:%B} {words(day.day, 'ordinal')} {words(day.year, 'year')}"
        assert value("date", spoken.lower()) == day.isoformat()


def test_a_range_holds_its_numbers_and_no_others():
    rng = random.Random(0)
    for _ in range(25):
        first, step = rng.randint(-150, 1200), rng.choice([1, 1, 5, 7, 100])
        last = first + rng.randrange(1500)
        lists = {"n": {"range": {"from": first, "to": last, "step": step}}}
        grammar = compile_sentences(templates("{n}", lists=lists), ())
        for number in (first - 1, first, last, last + 1, *rng.sample(range(-200, 2800), 20)):
            slots = {"n": number} if number in range(first, last + 1, step) else {}
            assert grammar.meaning(words(number).split()).slots == slots


@pytest.mark.parametrize("name", NAMES)
def test_every_sentence_has_a_sound_value_and_known_words(name, model):
    grammar, rng = compile_grammar(f"builtin:{name}", model.lexicon), random.Random(0)
    graph = grammar.graph
    assert [word for word in graph.words if word not in model.lexicon] == []
    for _ in range(150):
        state, spoken = graph.start, []
        while arcs := range(*graph.first_arc[state : state + 2]):
            if graph.final_logp[state] > -math.inf and rng.random() < 0.3:
                break
            state = graph.arc_target[arc := rng.choice(arcs)]
            spoken.append(graph.words[graph.arc_word[arc]])
        found = grammar.meaning(spoken).slots[name]
        assert grammar.spell(spoken, "en")[-1].last == len(spoken)
        if name == "date":
            assert datetime.date.fromisoformat(found.replace("--", "2000-")).year >= 1900, spoken
        if name == "time":
            assert re.fullmatch(r"\d\d:\d\d", found)


@pytest.mark.parametrize(
    ("name", "spoken", "text"),
    [
        ("digits", "oh double five", "055"),
        ("currency", "five fifty", "$5.50"),
        ("time", "noon", "12:00"),
    ],
)
def test_numerals(name, spoken, text):
    assert [token.text for token in builtin(name).spell(spoken.split(), "en")] == [text]


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("digit", "choose from boolean"),
        ("digits?size=3", "choose from length"),
        ("digits?length=x", "whole number"),
        ("digits?length=0", "no length"),
        ("digits?minlength=3;maxlength=2", "no length"),
        ("date?length=3", "takes none"),
    ],
)
def test_errors(name, error):
    with pytest.raises(GrammarError, match=error):
        builtin(name)


def test_limits_and_language():
    with pytest.raises(LimitError):
        builtin("digits?length=99999")
    with pytest.raises(GrammarError, match="English"):
        compile_grammar("builtin:digits", (), language="fa")
