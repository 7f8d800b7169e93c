"""Guessed pronunciations, against dictionary entries that the G2P model has not seen."""

import itertools
import random

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from voxfit.errors import ModelError, TextError
from voxfit.language.lexicon.g2p import G2P
from voxfit.language.lexicon.graphone_model import WORD_END, WORD_START, best_sequences, estimate

# A made-up language with a digraph, a letter of two phones and an accent.
SOUNDS = {"ш": "SH", "кх": "H", "к": "K", "ц": "T S", "м": "M"}
VOWELS = {"и": "I", "я": "Y A", "ё": "O", "э": "E"}


@pytest.fixture(scope="module")
def regular():
    syllables = [(c + v, f"{SOUNDS[c]} {VOWELS[v]}") for c in SOUNDS for v in VOWELS]
    entries = [
        (a + b, [tuple(f"{p} {q}".split())])
        for (a, p), (b, q) in itertools.product(syllables, repeat=2)
    ]
    random.Random(0).shuffle(entries)
    return G2P.train(dict(entries[:100])), dict(entries[100:])


def test_phone_error_rate_on_held_out_english(classic_model):
    lexicon = classic_model.lexicon
    words = random.Random(0).sample(list(lexicon), len(lexicon))
    g2p = G2P.train({word: lexicon[word] for word in words[2000:]})
    errors = phones = 0
    for word in words[:2000]:
        (guess,) = g2p.guess(word)
        nearest = min((Levenshtein.distance(guess, truth), len(truth)) for truth in lexicon[word])
        errors, phones = errors + nearest[0], phones + nearest[1]
    print(f"phone error rate {errors / phones:.2%}")
    assert errors / phones < 0.07
    assert len(set(g2p.guess("kubernetes", 3))) == 3
    assert g2p.guess("Zörb_") == g2p.guess("zorb")


def test_a_hundred_words_teach_a_regular_spelling(regular):
    g2p, held_out = regular
    assert {word: g2p.guess(word) for word in held_out} == held_out


def test_one_word_is_enough_to_train():
    assert G2P.train({"ab": [("A", "B")]}).guess("ba") == [("B", "A")]
    with pytest.raises(ModelError, match="empty"):
        G2P.train({})


@pytest.mark.parametrize("word", ["миq", "東京", "--", ""])
def test_unknown_letters_name_the_word_and_the_remedy(regular, word):
    with pytest.raises(TextError, match=f"'{word}'.*`pronunciations`"):
        regular[0].guess(word)


def test_saved_g2p_is_the_same_and_damage_is_noticed(regular, tmp_path):
    g2p, held_out = regular
    g2p.save(tmp_path / "guesser")
    loaded = G2P.load(tmp_path / "guesser")
    assert all(loaded.guess(word, 3) == g2p.guess(word, 3) for word in held_out)

    g2p.save(tmp_path / "damaged")
    suffix = tmp_path / "damaged" / "suffix.npy"
    np.save(suffix, np.load(suffix) + 1)
    with pytest.raises(ModelError, match="damaged"):
        G2P.load(tmp_path / "damaged")


def test_probabilities_of_all_continuations_sum_to_one():
    rng = np.random.default_rng(0)
    words = [[WORD_START, *rng.integers(2, 5, rng.integers(1, 6)), WORD_END] for _ in range(60)]
    model = estimate(np.concatenate(words).astype(np.int32), 3)
    sequences, scores = best_sequences(model, np.array([(0, 5)] * 3, np.int32), 200)
    assert len({tuple(row) for row in sequences}) == len(sequences)
    assert np.exp(scores).sum() == pytest.approx(1, abs=1e-3)
