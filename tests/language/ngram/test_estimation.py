"""Kneser-Ney and interpolation against their definitions, written with dictionaries."""

import math
import random
from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest

from voxfit.errors import OptionsError, TextError
from voxfit.language.ngram.interpolation import interpolate
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.language.ngram.levels import find_suffixes


def random_text(seed, sentences, words):
    rng = random.Random(seed)
    weights = [1 / (rank + 1) ** 1.3 for rank in range(len(words))]
    return [rng.choices(words, weights, k=rng.randint(1, 7)) for _ in range(sentences)]


class Textbook:
    """Chen and Goodman's equations 3.3 and 3.4."""

    def __init__(self, sentences, order):
        padded = [("<s>", *words, "</s>") for words in sentences]
        raw = Counter(
            words[at : at + n]
            for words in padded
            for n in range(1, order + 1)
            for at in range(len(words) - n + 1)
        )
        del raw["<s>",]
        preceded = Counter(gram[1:] for gram in raw)
        self.counts = {
            gram: count if len(gram) == order or gram[0] == "<s>" else preceded[gram]
            for gram, count in raw.items()
        }
        self.words = [gram[0] for gram in raw if len(gram) == 1]
        self.discounts = {n: self.estimate_discounts(n) for n in range(1, order + 1)}

    def estimate_discounts(self, order):
        n = Counter(count for gram, count in self.counts.items() if len(gram) == order)
        if n[1] and n[2] and n[3] and n[4]:
            y = n[1] / (n[1] + 2 * n[2])
            found = [1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
            if min(found) > 0:
                return [0, *found]
        return [0, 0.5, 1, 1.5]

    def probability(self, word, history):
        shorter = self.probability(word, history[1:]) if history else 1 / len(self.words)
        counts = {each: self.counts.get((*history, each), 0) for each in self.words}
        if not (total := sum(counts.values())):
            return shorter
        taken = {each: self.discounts[len(history) + 1][min(c, 3)] for each, c in counts.items()}
        return (counts[word] - taken[word] + sum(taken.values()) * shorter) / total


def assert_every_history_sums_to_one(ngram):
    ngram.validate()
    for length in range(ngram.order):
        for history in product(ngram.words, repeat=length):
            total = sum(math.exp(ngram.logp(word, history)) for word in ngram.words)
            assert total == pytest.approx(1, abs=1e-5), history


@pytest.mark.parametrize("sentences", [1, 6, 400])
@pytest.mark.parametrize("order", range(1, 6))
def test_probabilities_are_the_textbook_ones(order, sentences):
    words = [f"w{index}" for index in range(150)]
    text = random_text(order, sentences, words)
    ngram, truth = estimate(text, order), Textbook(text, order)
    if sentences == 400 and order == 3:
        assert [0, 0.5, 1, 1.5] not in truth.discounts.values()
    for sentence in text[:10] + random_text(99, 10, sorted({*truth.words} - {"</s>"})):
        padded = ("<s>", *sentence, "</s>")
        for at in range(1, len(padded)):
            word, history = padded[at], padded[max(0, at - order + 1) : at]
            expected = math.log(truth.probability(word, history))
            assert ngram.logp(word, history) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("order", range(1, 5))
@pytest.mark.parametrize(
    "text", [[["a"]], [["a"] * 9], [["a", "b"]] * 50, random_text(0, 60, "abc"), [[], ["A"], ["a"]]]
)
def test_every_history_sums_to_one(text, order):
    assert_every_history_sums_to_one(estimate(text, order))


def test_variants_add_ngrams_without_repeating_the_rest():
    text = [["call", "doctor", "who"], ["go", "home"]]
    ngram = estimate(text, 2, variants=[["call", "drive", "who"]] * 5)
    assert_every_history_sums_to_one(ngram)
    assert ngram.logp("drive", ["call"]) == pytest.approx(ngram.logp("doctor", ["call"]))
    assert ngram.logp("call", ["<s>"]) == pytest.approx(ngram.logp("go", ["<s>"]))


@pytest.mark.parametrize("text", [[], [[]], [["<s>", "a", "</s>"]], [["a", "</s>"]], [["<S>"]]])
def test_unusable_sentences_are_refused(text):
    with pytest.raises(TextError):
        estimate(text, 3)


@pytest.mark.parametrize(("own_order", "general_order"), [(1, 3), (2, 2), (3, 3), (4, 2), (3, 1)])
@pytest.mark.parametrize("sentences", [3, 200])
def test_a_mixture_is_the_weighted_sum_where_listed(own_order, general_order, sentences):
    own = estimate(random_text(1, sentences, "abc"), own_order)
    general = estimate(random_text(2, sentences, "dcb"), general_order)
    mixed = interpolate(own, general, 0.3)
    assert_every_history_sums_to_one(mixed)
    for part in (own, general):
        for table in part.tables():
            for *history, word in np.array(part.words)[table.ids].tolist():
                shares = np.exp([own.logp(word, history), general.logp(word, history)])
                assert math.exp(mixed.logp(word, history)) == pytest.approx(
                    shares @ [0.7, 0.3], abs=1e-6
                )


def test_a_mixture_with_the_general_trigram_sums_to_one(model):
    own = estimate([["take", "the", "atorvastatin"], ["of", "the", "rubout"]], 3)
    mixed = interpolate(own, model.ngram, 0.5)
    assert np.exp(mixed.levels[0].logp, dtype=float).sum() == pytest.approx(1, abs=1e-5)
    # If the shorter history sums to one, these are a longer one's listed and unlisted words.
    for (below, level), suffix in zip(
        pairwise(mixed.levels), find_suffixes(mixed.levels)[1:], strict=True
    ):
        listed = np.bincount(level.history, np.exp(level.logp), len(below.word))
        covered = np.bincount(level.history, np.exp(below.logp[suffix]), len(below.word))
        assert np.abs(listed + np.exp(below.backoff) * (1 - covered) - 1).max() < 1e-4
    assert mixed.logp("atorvastatin", ["take", "the"]) > mixed.logp("train", ["take", "the"]) > -15


@pytest.mark.parametrize("mix", [-0.1, 1, 50, math.nan])
def test_a_share_must_be_a_fraction(mix):
    ngram = estimate([["a"]], 1)
    with pytest.raises(OptionsError, match="share"):
        interpolate(ngram, ngram, mix)
