import pytest

from voxfit.errors import OptionsError
from voxfit.language.text.numerals import Spelled, check_numerals, write_numerals


def written(spoken, language="en-US"):
    words = [Spelled(word, at, at + 1) for at, word in enumerate(spoken.split())]
    tokens = write_numerals(words, language)
    assert [0, *(t.last for t in tokens)] == [*(t.first for t in tokens), len(words)]
    return " ".join(token.text for token in tokens)


@pytest.mark.parametrize(
    ("spoken", "text"),
    [
        ("wait twenty one minutes", "wait 21 minutes"),
        ("one minute", "1 minute"),
        ("a hundred and five dollars", "105 dollars"),
        ("two thousand and five", "2005"),
        ("three point one four", "3.14"),
        ("in nineteen eighty four", "in 1984"),
        ("nineteen oh five", "1905"),
        ("the twenty first of may twenty twenty four", "the 21st of may 2024"),
        ("may second", "may 2nd"),
        ("a twenty second timer", "a 20 second timer"),
        ("call five five five oh one two three", "call 5550123"),
        ("at ten thirty p.m.", "at 10:30 p.m."),
        ("two or three", "2 or 3"),
        ("Pay twenty, five times.", "Pay 20, 5 times."),
        ("no one took the first one", None),
        ("wait a second", None),
        ("oh oh oh one of them", None),
        ("", None),
    ],
)
def test_english(spoken, text):
    assert written(spoken) == (text or spoken)


def test_other_languages():
    assert written("quatre vingt dix sept pommes", "fr") == "97 pommes"
    with pytest.raises(OptionsError, match="'fa'"):
        check_numerals("fa")


def test_without_its_package_the_option_says_what_to_install(monkeypatch):
    monkeypatch.setattr("voxfit.language.text.numerals.find_numbers", None)
    with pytest.raises(OptionsError, match="pip install text2num"):
        check_numerals("en")
