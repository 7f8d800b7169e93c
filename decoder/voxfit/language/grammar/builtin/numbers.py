"""Any set of whole numbers as a grammar of English, and the number that its words say."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal

from voxfit.language.grammar.builtin.words import say
from voxfit.language.grammar.expansions import NULL, Expansion, one_of, optional, series, weighted
from voxfit.language.text.numbers import cardinal

LARGEST = 10**12 - 1
DIGITS = {cardinal(str(digit))[0]: str(digit) for digit in range(10)} | {"oh": "0"}
DIGIT = weighted((say(word), 0.5 if digit == "0" else 1) for word, digit in DIGITS.items())

_SMALL = {cardinal(str(n))[0]: n for n in (*range(20), *range(20, 100, 10))} | {"oh": 0}
_SCALES = {"billion": 10**9, "million": 10**6, "thousand": 1000, "hundred": 100}


class Cardinals:
    """Builds grammars that share their parts. `spend` hears of the work, and may raise to stop."""

    def __init__(self, spend: Callable[[int], None] = lambda steps: None) -> None:
        self._spend = spend
        self._known: dict[Sequence[int], Expansion] = {}

    def of(self, numbers: range) -> Expansion:
        """`numbers` rise from 0 or more. 2,700 may also be "twenty seven hundred"."""
        in_hundreds = _between(numbers, 1100, 10_000)
        if not in_hundreds:
            return self._plain(numbers)
        return weighted([(self._plain(numbers), 9), (self._scaled(in_hundreds, "hundred"), 1)])

    def _plain(self, numbers: Sequence[int]) -> Expansion:
        if numbers not in self._known:
            options, end = [], LARGEST + 1
            for name, scale in _SCALES.items():
                if part := _between(numbers, scale, end):
                    options.append((self._scaled(part, name), 1.0))
                end = scale
            if small := _between(numbers, 0, 100):
                options.insert(0, (self._small(small), 4.0))
            self._known[numbers] = weighted(options)
        return self._known[numbers]

    def _small(self, numbers: Sequence[int]) -> Expansion:
        self._spend(len(numbers))
        options = [say(cardinal(str(number))[0]) for number in numbers if number < 20]
        for units, tens in self._grouped(_between(numbers, 20, 100), 10).items():
            names = say(*(cardinal(str(10 * each))[0] for each in tens))
            options += [series(names, self._remainder(units, NULL))]
        return one_of(options)

    def _scaled(self, numbers: Sequence[int], name: str) -> Expansion:
        options = []
        for remainders, counts in self._grouped(numbers, _SCALES[name]).items():
            count = self._plain(tuple(counts))
            if counts[0] == 1:
                count = weighted([(count, 9), (say("a"), 1)])
            rest = self._remainder(remainders, optional(say("and")))
            options.append(series(count, say(name), rest))
        return one_of(options)

    def _remainder(self, numbers: Sequence[int], link: Expansion) -> Expansion:
        if numbers[0]:
            return series(link, self._plain(numbers))
        return optional(link, self._plain(numbers[1:])) if numbers[1:] else NULL

    def _grouped(self, numbers: Sequence[int], scale: int) -> dict[Sequence[int], list[int]]:
        """The quotients by `scale`, grouped by the remainders that go with them."""
        groups: defaultdict[Sequence[int], list[int]] = defaultdict(list)
        while numbers:
            self._spend(1)
            base = numbers[0] // scale * scale
            part = _between(numbers, base, base + scale)
            numbers = numbers[len(part) :]
            if isinstance(part, range):
                groups[range(part.start - base, part.stop - base, part.step)].append(base // scale)
            else:
                groups[tuple(number - base for number in part)].append(base // scale)
        return groups


def _between(numbers: Sequence[int], least: int, end: int) -> Sequence[int]:
    return numbers[bisect_left(numbers, least) : bisect_left(numbers, end)]


def whole_number(words: Sequence[str]) -> int:
    """Of a cardinal, or of digits said one by one. Words that are no number are passed over."""
    if words and all(word in DIGITS for word in words):
        return int(digit_string(words))
    total = group = 0
    for word in words:
        if word == "hundred":
            group = (group or 1) * 100
        elif word in _SCALES:
            total, group = total + (group or 1) * _SCALES[word], 0
        else:
            group += _SMALL.get(word, 0)
    return total + group


def number(words: Sequence[str]) -> int | float:
    """With any sign, decimals or "and a half"."""
    if words[0] in ("minus", "negative", "plus"):
        return number(words[1:]) * (1 if words[0] == "plus" else -1)
    if "point" in words:
        point = words.index("point")
        return float(f"{whole_number(words[:point])}.{digit_string(words[point + 1 :])}")
    return whole_number(words[:-3]) + 0.5 if words[-1] == "half" else whole_number(words)


def in_digits(words: Sequence[str]) -> str:
    return format(Decimal(str(number(words))), "f")  # never with an exponent


def digit_string(words: Sequence[str]) -> str:
    return "".join(DIGITS[word] for word in words)
