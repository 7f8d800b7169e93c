"""One template's text, parsed by hassil once its brackets are known to be sound."""

import re

from hassil import Sentence, parse_sentence
from hassil.parser import ParseError

from voxfit.errors import GrammarError, LimitError

_LONGEST = 10_000  # hassil's time grows as the square of this
_CLOSERS = {"(": ")", "[": "]", "{": "}", "<": ">"}
_BRACKET = re.compile(r"\\.|[()\[\]{}<>]", re.DOTALL)


def parse_template(text: str, max_nesting: int) -> Sentence:
    if len(text) > _LONGEST:
        raise LimitError(f"a template is over {_LONGEST:,} characters long: move choices to a list")
    opened: list[re.Match[str]] = []
    for found in _BRACKET.finditer(text):
        if found[0] in _CLOSERS:
            opened.append(found)
            if len(opened) > max_nesting:
                raise LimitError(f"brackets are nested more than {max_nesting} deep: use fewer")
        elif len(found[0]) == 1:
            if not opened:
                raise GrammarError(f"{found[0]!r} closes nothing in {text[:80]!r}: remove it")
            if _CLOSERS[opened[-1][0]] != found[0]:
                break
            if opened.pop().end() == found.start():
                raise GrammarError(f"there are empty brackets in {text[:80]!r}: remove them")
    if opened:
        bracket = opened[-1][0]
        raise GrammarError(f"{bracket!r} is not closed in {text[:80]!r}: add {_CLOSERS[bracket]!r}")
    try:
        return parse_sentence(text)
    except (ParseError, AssertionError):
        raise GrammarError(
            f"{text[:80]!r} is not a template: give some words, and keep | and ; in brackets of "
            "their own"
        ) from None
