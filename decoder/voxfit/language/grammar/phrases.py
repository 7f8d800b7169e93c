"""A list of phrases as a grammar."""

import json
import math
import re
from collections.abc import Container, Iterable

from voxfit.errors import GrammarError
from voxfit.language.grammar.automaton import (
    DEFAULT_LIMITS,
    END,
    Automaton,
    Budget,
    GrammarLimits,
    collector_paused,
)
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.reduction import reduce_automaton
from voxfit.language.grammar.speller import Speller
from voxfit.language.text.normalise import Tokeniser

# Also below comments or a Markdown fence, so that such a list is refused and not taken for text.
JSON_LIST = re.compile(r'\A(?:\s*+(?://|#|```).*+)*+\s*+\[\s*+["\]]')
_TEMPLATE_SYNTAX = re.compile(r"\||\[[^\[\]]++\]|\{[^{}]++\}|<\w++>|\d\.\.-?\d")


@collector_paused()
def compile_phrases(
    phrases: Iterable[str],
    lexicon: Container[str],
    *,
    language: str = "en",
    limits: GrammarLimits = DEFAULT_LIMITS,
) -> Grammar:
    """Accept one of `phrases`, all equally likely. Blank and repeated ones are ignored."""
    if isinstance(phrases, str):
        raise GrammarError("phrases must be a list of texts: put the one phrase in a list")
    texts = [phrase for phrase in phrases if phrase.strip()]
    if not texts:
        raise GrammarError("the phrase list is empty: give at least one phrase")
    limits.check_length(sum(map(len, texts)))

    tokeniser = Tokeniser(lexicon, language, Budget(limits.arcs).spend)
    automaton = Automaton(limits)
    entries: dict[int, None] = {}
    for text in texts:
        state = END
        for token in reversed(tokeniser.sentence(text)):
            state = automaton.say(token, state)
        entries[state] = None
    logp = -math.log(len(entries))
    start = automaton.choose((entry, logp) for entry in entries)
    automaton.close()
    graph = reduce_automaton(automaton, start)
    return Grammar(graph, speller=Speller(automaton, start), warnings=_warnings(texts))


def _warnings(phrases: list[str]) -> tuple[str, ...]:
    templates = [phrase for phrase in phrases if _TEMPLATE_SYNTAX.search(phrase)]
    if not templates:
        return ()
    others = f", and so are {len(templates) - 1} more" if len(templates) > 1 else ""
    return (
        f"the phrase {templates[0][:80]!r} is read literally{others}: for choices, optional words "
        "and ranges, give templates in `sentences`",
    )


def read_phrases(text: str) -> list[str]:
    """The phrases of a file: a JSON list, or else one a line."""
    if not JSON_LIST.search(text):
        return [line.strip() for line in text.split("\n") if line.strip()]
    try:
        phrases: list[str] = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise GrammarError(f"the phrase list is not valid JSON ({error}): correct it") from None
    if not all(isinstance(phrase, str) for phrase in phrases):
        raise GrammarError("a phrase is not text: put each one in double quotes")
    return phrases
