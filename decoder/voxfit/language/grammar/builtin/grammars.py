"""The built-in grammars of VoiceXML (https://www.w3.org/TR/voicexml20/#dmlABuiltins), and ours."""

import re
from collections.abc import Container

from voxfit.errors import GrammarError, LimitError
from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits, collector_paused
from voxfit.language.grammar.builtin import quantities, strings
from voxfit.language.grammar.builtin.numbers import DIGIT, DIGITS, in_digits, number
from voxfit.language.grammar.builtin.words import say
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.expander import expand
from voxfit.language.grammar.expansions import Reference, Rule, Slot, Tagged, Value, weighted
from voxfit.language.grammar.reduction import reduce_automaton
from voxfit.language.text.numbers import is_english

DIGIT_KEYS = {digit: word for word, digit in DIGITS.items() if word != "oh"}

_URI = re.compile(r"builtin:(?:(?:grammar|dtmf|speech)/)?(?P<name>[^?]*)(?:\?(?P<query>.*))?", re.S)
_LENGTHS = ("length", "minlength", "maxlength")
_PARAMETERS = {"boolean": ("y", "n"), "digits": _LENGTHS, "spelling": _LENGTHS}
_NAMES = ("boolean", "currency", "date", "digits", "number", "phone", "spelling", "time")
_LONGEST = 100
_YES = ("yeah", "yep", "yes please", "sure", "okay", "correct", "right", "that's right", "true")
_NO = ("nope", "no thanks", "no thank you", "wrong", "that's wrong", "incorrect", "false")


def is_builtin(text: str) -> bool:
    return text.startswith("builtin:")


def builtin_name(uri: str) -> str:
    return _read(uri)[0]


@collector_paused()
def compile_builtin(
    uri: str,
    lexicon: Container[str],
    *,
    language: str = "en",
    limits: GrammarLimits = DEFAULT_LIMITS,
) -> Grammar:
    """Its name is both the intent and the one slot."""
    limits.check_length(len(uri))
    name, parameters = _read(uri := uri.strip())
    rules = builtin_rules(uri, lexicon, language)
    rules[name] = Rule(name, True, 1, Tagged(Reference(uri), Slot(name)))
    automaton, start, parser = expand(rules, lexicon, language, limits)
    keys = {
        "boolean": {str(parameters.get("y", 1)): "yes", str(parameters.get("n", 2)): "no"},
        "digits": DIGIT_KEYS,
        "number": DIGIT_KEYS | {"*": "point"},
        "phone": DIGIT_KEYS | {"*": "extension"},
    }
    return Grammar(reduce_automaton(automaton, start), parser=parser, keys=keys.get(name))


def builtin_rules(uri: str, lexicon: Container[str], language: str) -> dict[str, Rule]:
    """A rule that is named `uri`, and those that it needs."""
    name, parameters = _read(uri)
    if not is_english(language):
        raise GrammarError(
            f"builtin:{name} is English, and the model's language is {language!r}: write a grammar"
        )
    rules: dict[str, Rule] = {}
    match name:
        case "boolean":
            body = weighted([(say("yes", "no"), 4), (say(*_YES, *_NO), 1)])
            value = Value(lambda words: " ".join(words) in ("yes", *_YES))
        case "digits":
            body, rules = strings.counted(uri, DIGIT, DIGIT, *_lengths(parameters))
            value = Value(strings.digits_of, strings.digits_of)
        case "spelling":
            characters = strings.spelling_characters(lexicon)
            body, rules = strings.counted(uri, *characters, *_lengths(parameters))
            value = Value(strings.spelling_of)
        case "phone":
            body, rules = strings.telephone_number(uri)
            value = Value(strings.digits_of, strings.digits_of)
        case "number":
            body, value = quantities.number_grammar(), Value(number, in_digits)
        case "currency":
            body = quantities.currency_grammar()
            value = Value(
                quantities.currency_of, lambda words: f"${quantities.currency_of(words):.2f}"
            )
        case "date":
            body, value = quantities.date_grammar(), Value(quantities.date_of)
        case _:
            body, value = quantities.time_grammar(), Value(quantities.time_of, quantities.time_of)
    return rules | {uri: Rule(uri, False, 0, Tagged(body, value))}


def _read(uri: str) -> tuple[str, dict[str, int]]:
    parts = _URI.fullmatch(uri)
    if parts is None or (name := parts["name"]) not in _NAMES:
        raise GrammarError(f"there is no grammar {uri[:40]!r}: choose from {', '.join(_NAMES)}")
    parameters, known = {}, _PARAMETERS.get(name, ())
    for pair in filter(None, re.split("[;&]", parts["query"] or "")):
        key, _, value = (part.strip() for part in pair.partition("="))
        if key not in known:
            remedy = f"choose from {', '.join(known)}" if known else "it takes none"
            raise GrammarError(f"builtin:{name} has no parameter {key[:40]!r}: {remedy}")
        if not re.fullmatch("[0-9]{1,9}" if key in _LENGTHS else "[0-9]", value):
            wanted = "a whole number" if key in _LENGTHS else "one digit"
            raise GrammarError(f"builtin:{name}: {key} is {value[:40]!r}: give {wanted}")
        parameters[key] = int(value)
    if parameters.get("y", 1) == parameters.get("n", 2):
        raise GrammarError("builtin:boolean: y and n are the same key: change one")
    return name, parameters


def _lengths(parameters: dict[str, int]) -> tuple[int, int | None]:
    if max(parameters.values(), default=0) > _LONGEST:
        raise LimitError(f"a built-in grammar's length is over {_LONGEST}: lower it, or give none")
    least = max(parameters.get("length", 1), parameters.get("minlength", 1), 1)
    most = min(
        (parameters[key] for key in ("length", "maxlength") if key in parameters), default=None
    )
    if most is not None and most < least:
        raise GrammarError(f"no length is at least {least} and at most {most}: correct the lengths")
    return least, most
