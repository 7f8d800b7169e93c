"""A list that is a range of numbers."""

from collections.abc import Callable, Sequence

from voxfit.errors import GrammarError
from voxfit.language.grammar.builtin.numbers import LARGEST, Cardinals, in_digits, number
from voxfit.language.grammar.builtin.words import say
from voxfit.language.grammar.expansions import (
    Expansion,
    Tagged,
    Text,
    Value,
    constant,
    one_of,
    optional,
    series,
)
from voxfit.language.text.numbers import cardinal, is_english

_TENTHS = {None: (), "halves": (5,), "tenths": range(1, 10)}


def number_range(
    numbers: range,
    fractions: str | None,
    multiplier: float,
    language: str,
    spend: Callable[[int], None],
) -> Expansion:
    if fractions not in _TENTHS:
        raise GrammarError(f"fractions is {fractions!r}: give halves or tenths")
    if max(-numbers[0], numbers[-1]) > LARGEST:
        raise GrammarError(f"a range goes beyond {LARGEST:,}: narrow it")

    def scaled(value: float) -> float:
        product = round(value * multiplier, 12)
        return int(product) if product == int(product) else product

    tenths = _TENTHS[fractions]
    if not is_english(language):
        spend(len(numbers) * (1 + len(tenths)) * 10)
        values = (n + tenth / 10 if tenth else n for n in numbers for tenth in (0, *tenths))
        return one_of(Tagged(Text(str(value)), constant(scaled(value))) for value in values)

    below = len(range(numbers.start, min(numbers.stop, 0), numbers.step))
    cardinals, options = Cardinals(spend), []
    if numbers[below:]:
        options.append(cardinals.of(numbers[below:]))
    if below:
        sizes = range(-numbers[below - 1], 1 - numbers[0], numbers.step)
        options.append(series(say("minus", "negative"), cardinals.of(sizes)))
    said = one_of(options)
    if tenths:
        decimals = (f"point {cardinal(str(tenth))[0]}" for tenth in tenths)
        said = series(said, optional(say(*decimals, "and a half")))
    return Tagged(said, Value(lambda words: scaled(number(words)), in_digits, _in_words))


def _in_words(words: Sequence[str]) -> str:
    """The one wording that Home Assistant reads: "one hundred", and not "a hundred"."""
    written = in_digits(words)
    whole, _, tenth = written.removeprefix("-").partition(".")
    name = "minus " * written.startswith("-") + cardinal(whole)[0]
    return f"{name} point {cardinal(tenth)[0]}" if tenth else name
