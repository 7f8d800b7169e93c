import pytest

from voxfit.corpus.check import Speller
from voxfit.errors import CorpusError
from voxfit.training.letters import letter_lexicon


@pytest.mark.parametrize(
    ("language", "text", "spelt"),
    [
        ("de", "Grüß Gott, 2 Äpfel!", ["g r ü ß", "g o t t", "z w e i", "ä p f e l"]),
        ("fr", "L\u2019été \u2013 de\u0301jà", ["l é t é", "d é j à"]),
        ("fa", "می\u200cروم؟", ["م ی ر و م"]),
        ("hi", "हिंदी।", ["ह ि ं द ी"]),
        ("ko", "한국", ["\u1112 \u1161 \u11ab \u1100 \u116e \u11a8"]),
    ],
)
def test_each_word_is_spelt_by_its_letters(language, text, spelt):
    speller = Speller(letter_lexicon([text], language), language)
    assert [" ".join(speller.lexicon[word][0]) for word in speller.words(text)] == spelt


def test_an_ngrams_words_join_if_their_letters_were_heard():
    lexicon = letter_lexicon(["sun sank"], "en", ["<s>", "<unk>", "nun", "moon", "..."])
    assert list(lexicon) == ["nun", "sank", "sun"]


def test_a_script_with_no_alphabet_needs_a_lexicon():
    with pytest.raises(CorpusError, match="200 different letters"):
        letter_lexicon([chr(0x4E00 + n) for n in range(200)], "zh")
    with pytest.raises(CorpusError, match="no transcript has a letter"):
        letter_lexicon(["", "?!"], "en")
