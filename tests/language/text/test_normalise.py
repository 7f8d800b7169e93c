"""Text as people type it."""

import itertools
import string

import pytest

from voxfit.errors import TextError
from voxfit.language.text.normalise import tokenise

WORDS = "hello don't cafe well known x-ray no no. 'em em dogs dogs' us fbi a.m. dr u's may at iv"
LEXICON = {*WORDS.split(), *string.ascii_lowercase}


def readings(text, lexicon=LEXICON, language="en"):
    choices = (token.readings for token in tokenise(text, lexicon, language))
    return [" ".join(itertools.chain(*words)) for words in itertools.product(*choices)]


@pytest.mark.parametrize(
    ("typed", "likeliest", "others"),
    [
        ("\ufeff\u201cHELLO,\u201d \u2014 Don\u2019t!", "hello don't", []),
        ("Café cafe\u0301", "cafe cafe", []),
        ("well-known X\u2011ray", "well known x-ray", []),
        ("No. 'em 'hello' dogs'", "no 'em hello dogs'", []),
        ("Dr. Zorblé", "doctor zorble", ["drive zorble"]),
        ("42", "forty two", ["four two"]),
        ("105", "one hundred five", ["a hundred and five", "one oh five"]),
        ("1,200", "one thousand two hundred", ["twelve hundred"]),
        ("007", "zero zero seven", ["oh oh seven"]),
        ("3rd 21ST", "third twenty first", []),
        ("$5.50", "five dollars and fifty cents", ["five fifty", "five dollars fifty"]),
        ("$1 £0.01", "one dollar one penny", ["a dollar one penny"]),
        ("$2.5 million.", "two point five million dollars", []),
        ("10:30", "ten thirty", ["half past ten"]),
        ("9:05 a.m.", "nine oh five a.m.", ["five past nine a.m."]),
        ("12:45", "twelve forty five", ["quarter to one"]),
        ("7:00", "seven o'clock", ["seven"]),
        ("1984", "nineteen eighty four", ["one thousand nine hundred and eighty four"]),
        ("1900", "nineteen hundred", []),
        ("2005", "two thousand five", ["twenty oh five"]),
        ("1990s", "nineteen nineties", []),
        ("-3.14", "minus three point one four", []),
        (".5%", "point five percent", ["zero point five per cent"]),
        ("2½", "two and one half", ["two and a half"]),
        ("555-0123", "five five five zero one two three", []),
        ("5-7", "five seven", ["five to seven"]),
        ("R&D & C++", "r and d and c plus plus", []),
        ("the FBI, XKCD", "the fbi x k c d", ["the f b i x k c d"]),
        ("U.K. MP3", "u k m p three", []),
        ("CPUs", "c p u's", []),
        ("$5k, $2.5M", "five thousand dollars two point five million dollars", []),
        ("3.5mm", "three point five millimeters", ["three point five mm"]),
        ("20 mins, 1 ml", "twenty minutes one milliliters", ["twenty mins one milliliter"]),
        ("May 5, may 5", "may fifth may five", ["may the fifth may five"]),
        ("21 May", "twenty first of may", ["the twenty first of may", "twenty one may"]),
        ("No. 5", "number five", ["no five"]),
        ("Hello XIV.", "hello fourteen", ["hello the fourteenth", "hello x i v"]),
        ("2024-05-12", "may twelfth twenty twenty four", ["the twelfth of may twenty twenty four"]),
        ("1/5/1984", "january fifth nineteen eighty four", ["may first nineteen eighty four"]),
        ("Jan. 5kg", "january five kilograms", []),
        ("\x1b[1;31mhello\x1b[0m", "hello", []),
        ("-4\u2103, \u2116 9", "minus four degrees celsius number nine", []),
        ("CHAPTER IV", "chapter four", ["chapter the fourth"]),
        ("Chapter I.", "chapter one", ["chapter i"]),
        ("chapter xlii", "chapter forty two", []),
        ("Psalm CXIX:", "psalm one hundred nineteen", []),
        ("the book I read", "the book i read", []),
        ("XIV. HELLO", "fourteen hello", []),
        ("I. Hello", "i hello", ["one hello"]),
        ("HENRY V", "henry the fifth", []),
        ("an IV", "an iv", ["an four", "an i v"]),
        ("5 - 2", "five two", ["five minus two", "five to two"]),
        ("5 \u2212 2 = 3", "five two equals three", ["five minus two is three"]),
        ("5-2=3", "five two equals three", ["five minus two equals three"]),
        ("12 ÷ 4", "twelve divided by four", []),
        ("12 / 4", "twelve four", ["twelve divided by four", "twelve over four"]),
        ("3 x 4", "three times four", ["three by four"]),
        ("3x4 2*5", "three times four two times five", []),
        ("n < 2^8", "n is less than two to the power of eight", []),
        ("2π r²", "two pi r squared", []),
        ("√9 ≥ π", "the square root of nine is greater than or equal to pi", []),
        ("hello - 2 * dogs", "hello two dogs", []),
        ("5500", "five thousand five hundred", ["double five double oh", "five five double zero"]),
        ("0777", "zero seven seven seven", ["oh triple seven", "oh double seven seven"]),
        ("555-0100", "five five five zero one zero zero", ["triple five oh one double oh"]),
        ("<UNK> hello [NOISE] <SPOKEN_NOISE> ++BREATH++ !SIL", "hello", []),
        ("[hello] <dogs>", "hello dogs", []),
        ("hello.com", "hello com", ["hello dot com"]),
    ],
)
def test_readings(typed, likeliest, others):
    found = readings(typed)
    assert found[0] == likeliest
    assert set(others) <= set(found)


def test_tokens_keep_their_spelling():
    tokens = tokenise("Well\u2014Dr. No , paid\t$5 million.", LEXICON)
    assert [token.text for token in tokens] == ["Well\u2014", "Dr.", "No", "paid", "$5 million."]


@pytest.mark.parametrize("text", ["Then I mix", "a mild Civic", "hello x dogs", "I did"])
def test_words_are_not_taken_for_numerals_or_signs(text):
    assert readings(text) == [text.lower()]


def test_a_transcript_in_capitals_has_no_acronyms():
    assert readings("HELLO US DOGS") == ["hello us dogs"]


def test_words_of_the_lexicon_win():
    lexicon = {"café", "cafe", "42", "c++", "straße", "l'été"}
    assert readings("Café, 42 c++ Straße L\u2019été", lexicon) == ["café 42 c++ straße l'été"]


@pytest.mark.parametrize("word", ["йод", "हिन्दी", "한국어", "größe", "می\u200cروم"])
def test_other_scripts_pass_unharmed(word):
    assert readings(f"«{word}»,", (), "de") == [word]


def test_numbers_in_the_models_language():
    assert readings("42 1.000 2,5", (), "de-DE")[0] == "zweiundvierzig eintausend zwei komma fünf"
    assert readings("22", (), "fr")[0] == "vingt deux"
    assert readings("22", {"vingt-deux"}, "fr")[0] == "vingt-deux"
    with pytest.raises(TextError, match="write it in words"):
        tokenise("42", (), "xx")
    with pytest.raises(TextError, match="'%'"):
        tokenise("5%", (), "de")


@pytest.mark.parametrize("text", ["", " \n", "?! ...", "\U0001f44d\ufe0f", "-" * 500])
def test_nothing_to_pronounce(text):
    with pytest.raises(TextError, match="nothing to pronounce"):
        tokenise(text, LEXICON)
