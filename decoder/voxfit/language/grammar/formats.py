"""The formats of a grammar, and the signs by which they are told apart."""

import re
from collections.abc import Container

from voxfit.errors import GrammarError
from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits
from voxfit.language.grammar.builtin.grammars import compile_builtin
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.jsgf import compile_jsgf
from voxfit.language.grammar.srgs.compiler import compile_srgs

BUILTIN = re.compile(r"\A\s*+builtin:[^\n]*+\s*+\Z")
SRGS = re.compile(
    r"""\A (?: \s | //[^\n]*+ | /\*.*?\*/ )*+
    (?: \#ABNF | <\?xml\s | <!--(?![^\s<>]*+>\s*+=) | <!DOCTYPE\s
      | <(?:\w++:)?grammar (?: \s | >(?!\s*+=) )
      | language \s++ [a-z]{2,3}(?:-\w++)*+ \s*+; | mode \s++ (?:voice|dtmf) \s*+; | root \s++ \$
      | (?:public\s++|private\s++)? \$[^\W\d]\w*+ \s*+ = )""",
    re.VERBOSE | re.DOTALL,
)
# Also a part of such a file, so that it is refused and not taken for text.
SENTENCES = re.compile(
    r"""^[ \t]*+ (?:-[ \t]++)? ["']? (?:intents|sentences|expansion_rules|lists) ["']? : [ \t]*+
        (?: [\[{] | (?:\#.*+)? \n (?:\s|\#.*+)*+ (?: ["']?[\w-]++["']?: | -[ \t]++["'\[(<{] ) )
      | ^[ \t]*+ -[ \t]++ sentences:
      | \A\s*+ \{ (?s:.*?) "intents" \s*+ :""",
    re.VERBOSE | re.MULTILINE,
)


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
    if BUILTIN.match(text):
        return compile_builtin(text, lexicon, language=language, limits=limits)
    if SRGS.match(text):
        return compile_srgs(text, lexicon, language=language, limits=limits)
    try:
        return compile_jsgf(text, lexicon, language=language, limits=limits)
    except GrammarError:
        if SENTENCES.search(text):
            raise GrammarError("these are sentence templates: give them as `sentences`") from None
        raise
