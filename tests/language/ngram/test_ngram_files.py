import gzip
import math
import random

import pytest

from tests.support import needs
from voxfit.errors import ModelError
from voxfit.language.ngram.arpa import parse_arpa, write_arpa
from voxfit.language.ngram.files import read_ngram
from voxfit.language.ngram.packed import pack_ngram, unpack_ngram

ARPA = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-99 <s> -0.5
-0.6 </s>
-0.4 yes -0.25
-0.5 no

\\2-grams:
-0.1 <s> yes
-0.2 yes no

\\end\\
"""


def assert_matches_pocketsphinx(ngram, path):
    """Compare on listed n-grams of every order, and on the same with one word changed."""
    reference = needs.pocketsphinx().NGramModel.readfile(str(path))
    rng = random.Random(0)
    for table in ngram.tables():
        for row in rng.choices(range(len(table.ids)), k=500):
            listed = [ngram.words[word] for word in table.ids[row]]
            changed = listed.copy()
            changed[rng.randrange(len(listed))] = rng.choice(ngram.words)
            for gram in (listed, changed):
                expected = reference.prob(gram[::-1]) * math.log(1.0001)
                assert ngram.logp(gram[-1], gram[:-1]) == pytest.approx(expected, abs=5e-4)


def test_the_shipped_trigram_matches_pocketsphinx(classic_model):
    ngram = classic_model.ngram
    assert ngram.counts == (72_547, 2_051_541, 1_669_625)
    assert_matches_pocketsphinx(ngram, needs.sphinx_english("en-us.lm.bin"))
    graph = ngram.to_graph()
    graph.validate()
    for sentence in ("", "the cat sat on the mat", "zebra of of quantum i don't know"):
        assert graph.score(sentence.split()) == pytest.approx(ngram.score(sentence.split()))


def test_arpa_matches_pocketsphinx(tmp_path):
    write_arpa(read_ngram(needs.sphinx_english("en-us-phone.lm.bin")), tmp_path / "phones.arpa")
    assert_matches_pocketsphinx(read_ngram(tmp_path / "phones.arpa"), tmp_path / "phones.arpa")


@pytest.fixture
def as_trie(tmp_path):
    def as_trie(arpa):
        (tmp_path / "source.arpa").write_text(arpa)
        model = needs.pocketsphinx().NGramModel.readfile(str(tmp_path / "source.arpa"))
        model.write(str(tmp_path / "model.lm.bin"), model.str_to_type("bin"))
        return tmp_path / "model.lm.bin"

    return as_trie


@pytest.mark.parametrize("order", range(1, 6))
def test_tries_of_every_order(as_trie, order):
    sentence = ["<s>", "a", "b", "c", "d", "e", "</s>"]
    lines = ["\\data\\", *(f"ngram {n}={8 - n}" for n in range(1, order + 1))]
    for n in range(1, order + 1):
        lines += ["", f"\\{n}-grams:"]
        for at in range(8 - n):
            backoff = -0.1 * (at + n) if n < order else ""
            lines.append(f"{-(at + 1) / n:.3f} {' '.join(sentence[at : at + n])} {backoff}")
    arpa = "\n".join([*lines, "", "\\end\\", ""])
    trie, text = read_ngram(as_trie(arpa)), parse_arpa(arpa, "source")
    for words in ("abcde", "abcda", "bcdeb", "edcba"):
        assert trie.score(words) == pytest.approx(text.score(words), abs=1e-3)


@pytest.mark.parametrize("arpa", [ARPA, ARPA.replace("-0.5\n", "-0.0\n").replace("-0.25", "0.3")])
def test_packing_changes_no_bit(arpa):
    ngram = parse_arpa(arpa, "source")
    unpacked = unpack_ngram(pack_ngram(ngram))
    assert unpacked.words == ngram.words
    for ours, theirs in zip(unpacked.levels, ngram.levels, strict=True):
        assert [array.tobytes() for array in ours] == [array.tobytes() for array in theirs]


def test_a_damaged_trie_is_read_or_refused(as_trie):
    path = as_trie(ARPA)
    whole = path.read_bytes()
    for end in (19, 22, 1000, len(whole) - 30, len(whole) - 1):
        path.write_bytes(whole[:end])
        with pytest.raises(ModelError, match="ends early"):
            read_ngram(path)
    for at in (*range(19, 28), *range(len(whole) - 100, len(whole))):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
        try:
            ngram = read_ngram(path)
        except ModelError as error:
            assert str(path) in str(error)
        else:
            ngram.to_graph().validate()


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(ARPA.encode(), mtime=0),
        ARPA.replace("\n", " \r\n").encode("utf-16"),
        f"Made by a toolkit; see \\data\\ below\n\n{ARPA}and a footer".encode(),
        ARPA.upper().encode(),
        ARPA.replace(" ", "\t").encode(),
        ARPA.replace("\n\n", "\n").replace("\\end\\", "").encode(),
        ARPA.replace("2=2", "2 = 7").encode(),
        ARPA.replace("-99", "-inf").replace("-0.1", "-1E-01").encode(),
        ARPA.replace("-0.5 no", "-3 No\n-0.5 no\n-2 NO -1").encode(),
    ],
    ids=range(9),
)
def test_arpa_dialects_read_the_same(tmp_path, data):
    (tmp_path / "model").write_bytes(data)
    ngram = read_ngram(tmp_path / "model")
    assert ngram.score(["yes", "no"]) == pytest.approx(-0.9 * math.log(10))
    assert ngram.score(["no", "yes"]) == pytest.approx(-2.25 * math.log(10))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yes no", r"no \\data\\ line"),
        ("\\data\\\nngram 1=1", "no unigrams"),
        (ARPA.replace("-0.2 yes no", "-0.2 yes"), "line 13: cannot read"),
        (ARPA.replace("-0.2 yes no", "-0.2 yes no no"), "line 13: cannot read"),
        (ARPA.replace("-0.6", "-0,6"), "line 7: cannot read"),
        (ARPA.replace("-0.6", "0.6"), "line 7: cannot read"),
        (ARPA.replace("-0.25", "nan"), "line 8: cannot read"),
        (ARPA.replace("yes no", "yes maybe"), "line 13: 'maybe' has no unigram"),
        (ARPA.replace("2-grams", "3-grams"), r"line 11: expected \\2-grams"),
        (ARPA[: ARPA.index("-0.2 yes")], "cut short"),
        ("\x11\0\0\0Darpa Trigram LM\0", "sphinx_lm_convert"),
    ],
    ids=range(11),
)
def test_arpa_errors_name_the_cause(tmp_path, text, message):
    (tmp_path / "model").write_text(text)
    with pytest.raises(ModelError, match=message):
        read_ngram(tmp_path / "model")
