import numpy as np
import pytest

from voxfit.errors import ModelError, TextError
from voxfit.language.lexicon.dictionary import Lexicon, parse_pronunciation, read_lexicon

PHONES = ("AH", "D", "EH", "IY", "R")
EXPECTED = {"a": (("AH",),), "read": (("R", "IY", "D"), ("R", "EH", "D"))}


@pytest.fixture
def read(tmp_path):
    def read(text, phones=None):
        (tmp_path / "words.dict").write_text(text, "utf-8")
        return read_lexicon(tmp_path / "words.dict", phones)

    return read


@pytest.mark.parametrize("phones", [None, PHONES])
@pytest.mark.parametrize(
    "text",
    [
        "a AH\nread R IY D\nread(2) R EH D",
        ";;; CMUdict\nA  AH0\nREAD  R IY1 D\nREAD(1)  R EH1 D\nREAD(2)  R EH2 D\n",
        "## Sphinx\n\nread R IY D # present\n  a AH\n# past\nread R EH D\n",
        "read\t1.0\tR IY D\nread\t0.25\tR EH D\na\t1\tAH\n",
        '"a"\t"AH"\n"read"\t"R IY D"\nread\t"R EH D"\n',
        "read 1 0.2 1.1 0.9 R IY D\nread 1e-2 0.1 1 1 R EH D\na AH\n",
        "a\tAH\nread\tR\tIY\tD\nread R EH D\n",
        "a\tAH\nread\tR IY\tD\nread\tR EH D\t\t# past\n",
        "word phones\na AH\nread R IY D\nread R EH D\n",
        "Lexicon\n\t\nWord\tPronunciation\t\na\tAH\nread\tR\tIY\tD\nread\tR\tEH\tD\n",
        "word\tprob\tphones\na\t1\tAH\nread\t1\tR IY D\nread\t1\tR EH D\n",
        "id\tword\tphones\tnote\n1\ta\tAH\n2\tread\tR IY D\tnow\n3\tread\tR EH D\tthen\n4\t\t\n",
    ],
)
def test_dialects_read_the_same(read, text, phones):
    assert dict(read(text, phones)) == EXPECTED


def test_a_curly_apostrophe_is_an_apostrophe(read):
    assert list(read("Don\u2019t D OW N T")) == ["don't"]


def test_odd_words_and_phones_survive(read):
    lexicon = read("#HASH h\n;SEMI s\n(1) w\nma m a1\neux 2\npeu p 2\n")
    assert list(lexicon) == ["#hash", "(1)", ";semi", "eux", "ma", "peu"]
    assert (lexicon["ma"], lexicon["eux"]) == ((("m", "a1"),), (("2",),))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a AH\n\nread\n", "line 3: 'read' has no phones"),
        ("a AH\nread R EE D\n", "line 2: 'EE' is not a phone.*AH D EH IY R"),
        (";; nothing\n", "no entries"),
    ],
)
def test_errors_name_the_line(read, text, message):
    with pytest.raises(ModelError, match=message):
        read(text, PHONES)


@pytest.mark.parametrize("text", ["a,AH\nread,R IY D\n", "a;AH\nread;R IY D\n", "read,R IY D\n"])
def test_a_spreadsheet_is_not_misread(read, text):
    with pytest.raises(ModelError, match="line 1"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tAH\tarticle\nread\tR IY D\tverb\n", "line 1: 'AH' and 'article' are in different"),
        ("a\tarticle\tAH\nread\tverb\tR IY D\n", "line 1: 'article' and 'AH'"),
        ("1\ta\tAH\n2\tread\tR IY D\n", "line 1: 'a' and 'AH'"),
        ("a\tAH\t\nread\tR IY D\tcheck this\n", "line 2: 'R IY D' and 'check this'"),
        ("a\t1.0\tAH\t70\nread\t1.0\tR IY D\t4\n", "line 1: 'AH' and '70'"),
        ("".join(f"w{n} R IY D {n}\n" for n in range(20)), "line 1: '0' follows the phones"),
    ],
)
def test_another_column_does_not_become_phones(read, text, message):
    with pytest.raises(ModelError, match=message):
        read(text)


def test_entries_that_resemble_a_table_survive(read):
    assert read("word\tW ER D\nphones\tF OW N Z\n")["word"] == (("W", "ER", "D"),)
    assert read("ma m a 1\nma m a 3\n")["ma"] == (("m", "a", "1"), ("m", "a", "3"))


def test_pronunciations_forgive_case_and_stress():
    assert parse_pronunciation(" r iy1\tD ", PHONES) == ("R", "IY", "D")
    assert parse_pronunciation("s S a1", ("s", "S", "a", "a1")) == ("s", "S", "a1")
    for text in ("", "R IY7", "1"):
        with pytest.raises(TextError):
            parse_pronunciation(text, PHONES)


def test_round_trip_and_damage(tmp_path):
    Lexicon.from_entries((w, p) for w in EXPECTED for p in EXPECTED[w]).save(tmp_path / "lexicon")
    lexicon = Lexicon.load(tmp_path / "lexicon")
    assert lexicon == EXPECTED
    assert [word in lexicon for word in ("", "a", "b", "zoo", 1)] == [0, 1, 0, 0, 0]
    assert lexicon.get("zoo") is None
    damaged = lexicon.phone_ids + 1
    del lexicon
    np.save(tmp_path / "lexicon" / "phone_ids.npy", damaged)
    with pytest.raises(ModelError, match="phone_ids is out of range"):
        Lexicon.load(tmp_path / "lexicon")
