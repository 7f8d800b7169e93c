"""Strings that are said a character at a time: digits, telephone numbers and spelling."""

from collections.abc import Container, Mapping, Sequence
from string import ascii_lowercase

from voxfit.language.grammar.builtin.numbers import DIGIT, DIGITS
from voxfit.language.grammar.builtin.words import say
from voxfit.language.grammar.expansions import (
    NULL,
    Expansion,
    Reference,
    Repeat,
    Rule,
    one_of,
    optional,
    series,
    weighted,
)
from voxfit.language.text.normalise import Token

_TIMES = {"double": 2, "triple": 3}
_WEIGHTS = {"double": 0.02, "triple": 0.005}  # against 1 for a single character
_GOING_ON = 0.8  # the probability of another character, where the string may end

# The NATO word comes first, and only it may stand for its letter alone.
_EXAMPLE_LINES = """\
alpha apple adam able alice america andrew anna
bravo boy baker bob banana ball boston book ben
charlie cat charles car california chicago cake
delta dog david daniel door denver duck
echo edward elephant egg easy eagle england
foxtrot frank fox fish father fred france
golf george girl goat green good grape
hotel henry house harry hat horse happy
india ida ice igloo indigo item italy
juliet john jack james joe jump july
kilo king kite kevin kangaroo kitten key
lima lincoln larry love lion london lemon
mike mary michael mother monkey moon man
november nancy nora no nose nick north
oscar ocean orange oliver otter open
papa peter paul pizza paris pig pen
quebec queen question quick quiet
romeo robert roger rabbit red richard rose
sierra sam sugar snake sun sally susan
tango tom thomas tiger tree table texas
uniform union umbrella uncle unicorn under
victor victoria victory violin van virginia
whiskey william water walter window washington
x-ray xylophone xavier
yankee yellow young yes yoga york
zulu zebra zoo zero zipper"""
_EXAMPLES = {line[0]: line.split() for line in _EXAMPLE_LINES.splitlines()}
_MARKS = {"dash": "-", "hyphen": "-", "space": " ", "apostrophe": "'", "dot": "."}
_CHARACTERS = (
    {word: digit for word, digit in DIGITS.items() if word != "oh"}
    | {word: a.upper() for a in ascii_lowercase for word in (a, f"{a}.", _EXAMPLES[a][0])}
    | {"zed": "Z"}
    | _MARKS
)
_LINKS = {"as": 3, "for": 2, "like": 2}  # with the number of words up to the end of the example


def counted(
    name: str, single: Expansion, doubled: Expansion, least: int, most: int | None
) -> tuple[Expansion, dict[str, Rule]]:
    """From `least` to `most` characters, where "double five" is two. A rule follows each count."""
    steps = [(single, 1, 1.0)]
    steps += [(series(say(word), doubled), _TIMES[word], _WEIGHTS[word]) for word in _TIMES]
    last, rules = most or least, {}
    for said in range(last + 1):
        body: Expansion
        if said < last:
            body = weighted(
                (series(item, Reference(f"{name} after {min(said + count, last)}")), weight)
                for item, count, weight in steps
                if most is None or said + count <= most
            )
            body = Repeat(body, 0, 1, _GOING_ON) if said >= least else body
        else:
            step = weighted((item, weight) for item, _, weight in steps)
            body = NULL if most else Repeat(step, 0, None, _GOING_ON)
        rules[f"{name} after {said}"] = Rule(f"{name} after {said}", False, 0, body)
    return Reference(f"{name} after 0"), rules


def spelling_characters(lexicon: Container[str]) -> tuple[Expansion, Expansion]:
    """The ways to give one character, and those that may follow "double"."""
    # The dictionary's "a" is also the article, and its "a." only the letter.
    letters = {a: Token(a.upper(), ((a,),)) for a in ascii_lowercase}
    letters["a"] = Token("A", (("a." if "a." in lexicon else "a",),))
    letters["z"] = Token("Z", (("z",), ("zed",)))
    digit = say(*(word for word in DIGITS if word != "oh"))
    nato = say(*(words[0] for words in _EXAMPLES.values()))
    link = weighted([(say("as in"), 3), (say("for", "like"), 1)])
    explained = one_of(series(letters[a], link, say(*_EXAMPLES[a])) for a in letters)
    single = [(one_of(letters.values()), 80), (digit, 10), (nato, 5), (explained, 4)]
    doubled = [(one_of(letters[a] for a in letters if a != "u"), 5), (digit, 2)]  # that is W
    return weighted([*single, (say(*_MARKS), 1)]), weighted(doubled)


def telephone_number(name: str) -> tuple[Expansion, dict[str, Rule]]:
    digits, rules = counted(name, DIGIT, DIGIT, 3, 15)
    toll_free = series(optional(say("one")), say("eight hundred"), Repeat(DIGIT, 7, 7))
    extension = Repeat(series(say("extension"), Repeat(DIGIT, 1, 6)), 0, 1, 0.1)
    return series(weighted([(digits, 20), (toll_free, 1)]), extension), rules


def digits_of(words: Sequence[str]) -> str:
    return _string(words, DIGITS | {"hundred": "00", "extension": "x"})


def spelling_of(words: Sequence[str]) -> str:
    kept, position = [], 0
    while position < len(words):
        if words[position] not in _LINKS:
            kept.append(words[position])
        position += _LINKS.get(words[position], 1)
    return _string(kept, _CHARACTERS)


def _string(words: Sequence[str], characters: Mapping[str, str]) -> str:
    pairs = zip(("", *words), words, strict=False)
    return "".join(characters[w] * _TIMES.get(before, 1) for before, w in pairs if w not in _TIMES)
