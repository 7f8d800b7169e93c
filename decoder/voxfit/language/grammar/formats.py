"""The formats of a grammar, which are told apart by how the text begins."""

import re
from collections.abc import Container
from typing import Literal

from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits
from voxfit.language.grammar.builtin.grammars import compile_builtin
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.jsgf import compile_jsgf

Format = Literal["jsgf", "builtin"]

SIGNS: dict[Format, re.Pattern[str]] = {
    "builtin": re.compile(r"\A\s*+builtin:\S*+\s*+\Z"),
}
COMPILERS = {"jsgf": compile_jsgf, "builtin": compile_builtin}


def compile_grammar(
    text: str,
    lexicon: Container[str],
    *,
    language: str = "en",
    limits: GrammarLimits = DEFAULT_LIMITS,
) -> Grammar:
    """Whatever shows no sign of another format is JSGF, whose header is optional."""
    limits.check_length(len(text))
    text = text.removeprefix("\ufeff")
    found = next((name for name, sign in SIGNS.items() if sign.search(text)), "jsgf")
    return COMPILERS[found](text, lexicon, language=language, limits=limits)
