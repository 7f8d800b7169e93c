"""A model's phones as a learner is shown them."""

# ruff: noqa: RUF001
from collections.abc import Iterable, Sequence

from voxfit.results import AssessedPhone

# ARPAbet in the International Phonetic Alphabet, for General American, in classes that sound alike.
_CLASSES: tuple[dict[str, str], ...] = (
    {"IY": "i", "IH": "ɪ", "EY": "eɪ", "Y": "j"},
    {"EH": "ɛ", "AE": "æ", "AH": "ʌ", "AA": "ɑ", "AY": "aɪ", "AW": "aʊ"},
    {"AO": "ɔ", "OW": "oʊ", "OY": "ɔɪ", "UH": "ʊ", "UW": "u", "W": "w"},
    {"ER": "ɝ", "R": "ɹ", "L": "l"},
    {"M": "m", "N": "n", "NG": "ŋ"},
    {"P": "p", "B": "b"},
    {"T": "t", "D": "d"},
    {"K": "k", "G": "ɡ", "HH": "h"},
    {"F": "f", "V": "v", "TH": "θ", "DH": "ð"},
    {"S": "s", "Z": "z", "SH": "ʃ", "ZH": "ʒ", "CH": "tʃ", "JH": "dʒ"},
)
_IPA = {phone: symbol for symbols in _CLASSES for phone, symbol in symbols.items()}
_CLASS = {phone: next(iter(symbols)) for symbols in _CLASSES for phone in symbols}


class PhoneSet:
    """Phones of another alphabet than ARPAbet are shown by their own names."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        is_arpabet = 2 * len(_IPA.keys() & set(names)) > len(_IPA)
        self._symbols = [_IPA.get(name, name) for name in names] if is_arpabet else names
        self._class_of = _CLASS if is_arpabet else {}

    def classes(self, names: Iterable[str]) -> list[str]:
        """Each phone replaced by one that stands for all that sound like it."""
        return [self._class_of.get(name, name) for name in names]

    def verdict(
        self, phone: int, start: float, end: float, accuracy: float, heard: int | None
    ) -> AssessedPhone:
        return AssessedPhone(
            phone=self._names[phone],
            ipa=self._symbols[phone],
            start=start,
            end=end,
            accuracy=accuracy,
            heard=None if heard is None else self._names[heard],
            heard_ipa=None if heard is None else self._symbols[heard],
        )
