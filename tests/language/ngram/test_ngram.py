"""N-grams and their graphs against the textbook recursion, on random models full of holes."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from voxfit.errors import ModelError
from voxfit.language.ngram.arpa import parse_arpa, write_arpa
from voxfit.language.ngram.files import read_ngram
from voxfit.language.ngram.levels import Table
from voxfit.language.ngram.model import NGram

SPOKEN = ["a", "b", "c", "d"]
WORDS = [*SPOKEN, "<s>", "</s>", "<unk>"]


def random_model(order, seed):
    """A map of n-gram to (log10 probability, back-off), and the model read from its ARPA text."""
    rng = random.Random(seed)
    entries, lines = {}, ["\\data\\"]
    for n in range(1, order + 1):
        drawn = [tuple(rng.choices(WORDS, k=n)) for _ in range(rng.choice([0, 4, 30, 150]))]
        lines.append(f"\\{n}-grams:")
        for gram in dict.fromkeys(drawn if n > 1 else zip(WORDS)):
            logp, backoff = rng.uniform(-3, 0), rng.choice([0, rng.uniform(-1, 0)])
            entries[gram] = logp, backoff
            lines.append(f"{logp} {' '.join(gram)} {backoff or ''}")
    return entries, parse_arpa("\n".join(lines), "random")


def textbook(entries, gram):
    if gram in entries:
        return entries[gram][0]
    return entries.get(gram[:-1], (0, 0))[1] + textbook(entries, gram[1:])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("order", range(1, 6))
def test_model_and_graph_score_as_the_textbook_does(order, seed):
    entries, ngram = random_model(order, seed)
    graph = ngram.to_graph()
    ngram.validate()
    graph.validate()
    rng = random.Random(seed)
    for _ in range(40):
        words = rng.choices(SPOKEN, k=rng.randrange(8))
        padded = ("<s>", *words, "</s>")
        grams = [padded[:end][-order:] for end in range(2, len(padded) + 1)]
        expected = math.log(10) * sum(textbook(entries, gram) for gram in grams)
        assert ngram.score(words) == pytest.approx(expected, abs=1e-4)
        assert graph.score(words) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_state_offers_no_word_that_its_back_off_lacks(seed):
    graph = random_model(4, seed)[1].to_graph()
    offered = [set(words) for words in np.split(graph.arc_word, graph.first_arc[1:-1])]
    assert list(graph.words) == SPOKEN
    assert (graph.backoff_state[0], len(offered[0])) == (-1, len(SPOKEN))
    for state, shorter in enumerate(graph.backoff_state[1:], 1):
        assert 0 <= shorter < state
        assert offered[state] <= offered[shorter]


def test_unknown_words():
    ngram = random_model(2, 0)[1]
    assert ngram.logp("zebra", ["yak"]) == ngram.logp("<unk>", ["<unk>"])
    closed = parse_arpa("\\data\\\n\\1-grams:\n-1 a -1\n\\2-grams:\n-2 a a", "closed")
    assert closed.logp("zebra", ["a"]) == -math.inf
    assert closed.logp("a", ["zebra"]) == pytest.approx(math.log(0.1))


def test_long_n_grams_over_many_words_do_not_overflow():
    rng = np.random.default_rng(0)
    words = [f"w{number}" for number in range(5000)]
    rows = [rng.integers(5000, size=(20, n), dtype=np.int32) for n in range(1, 8)]
    logp = -np.arange(20, dtype=np.float32)
    ngram = NGram.from_tables(words, [Table(ids, logp, logp) for ids in rows])
    ngram.validate()
    grams = [[words[word] for word in row] for row in rows[-1]]
    assert [ngram.logp(gram[-1], gram[:-1]) for gram in grams] == logp.tolist()


@pytest.mark.parametrize("name", ["model.arpa", "model.arpa.gz"])
def test_round_trips(tmp_path, name):
    ngram = random_model(4, 1)[1]
    write_arpa(ngram, tmp_path / name)
    ngram.save(tmp_path / "stored")
    for copy in (read_ngram(tmp_path / name), NGram.load(tmp_path / "stored")):
        assert (copy.words, copy.counts) == (ngram.words, ngram.counts)
        for level, original in zip(copy.levels, ngram.levels, strict=True):
            np.testing.assert_allclose(level, original, atol=1e-5)


@pytest.mark.parametrize(
    ("field", "values", "message"),
    [
        ("word", [2, 9], "out of range"),
        ("history", [3, 2], "not sorted"),
        ("logp", [0, np.nan], "not finite"),
        ("word", [2, 2], "suffix"),
    ],
)
def test_damage_is_found_on_loading(tmp_path, field, values, message):
    ngram = parse_arpa("\\data\\\n\\1-grams:\n-1 a\n-1 b\n\\2-grams:\n\\3-grams:\n-1 a b b", "")
    unigrams, bigrams, trigrams = ngram.levels
    bigrams = bigrams._replace(**{field: np.array(values, getattr(bigrams, field).dtype)})
    replace(ngram, levels=(unigrams, bigrams, trigrams)).save(tmp_path / "stored")
    with pytest.raises(ModelError, match=message):
        NGram.load(tmp_path / "stored")
