"""A lexicon for a language that has none: each word is spelt by its letters."""

import unicodedata
from collections.abc import Iterable, Iterator

from voxfit.errors import CorpusError, TextError
from voxfit.language.lexicon.dictionary import Lexicon, Pronunciation
from voxfit.language.text.normalise import Tokeniser

MOST_LETTERS = 120
"""The table of triphones grows with the cube of their number."""


def letter_lexicon(texts: Iterable[str], language: str, others: Iterable[str] = ()) -> Lexicon:
    """The words of `texts`, with numbers read aloud, and the `others` that have no new letter."""
    spelt = {word: letters_of(word) for word in set(_words(texts, language))}
    if not (alphabet := {letter for letters in spelt.values() for letter in letters}):
        raise CorpusError("no transcript has a letter: write what is said, or give a lexicon")
    if len(alphabet) > MOST_LETTERS:
        raise CorpusError(
            f"the transcripts have {len(alphabet)} different letters, and at most {MOST_LETTERS} "
            "can stand for sounds: give a lexicon, or write the transcripts in an alphabet"
        )
    spelt |= {word: letters_of(word) for word in others if not word.startswith(("<", "["))}
    return Lexicon.from_entries(
        (word, letters) for word, letters in spelt.items() if letters and alphabet >= set(letters)
    )


def letters_of(word: str) -> Pronunciation:
    """Letters and marks. A Hangul syllable is taken apart, as its parts are the alphabet."""
    whole = unicodedata.normalize("NFKC", word)
    parts = (unicodedata.normalize("NFD", c) if "\uac00" <= c <= "\ud7a3" else c for c in whole)
    return tuple(letter for letter in "".join(parts) if unicodedata.category(letter)[0] in "LM")


def _words(texts: Iterable[str], language: str) -> Iterator[str]:
    tokeniser = Tokeniser(_AnyWord(), language)
    for text in texts:
        try:
            yield from (word for token in tokeniser.tokens(text) for word in token.readings[0])
        except TextError:
            continue  # the check of the corpus reports it


class _AnyWord:
    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and word.isalpha()
