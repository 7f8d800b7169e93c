"""A list of phrases as a grammar."""

import math
from collections.abc import Container, Iterable

from voxfit.errors import GrammarError
from voxfit.language.automaton import (
    DEFAULT_LIMITS,
    END,
    Automaton,
    Budget,
    GrammarLimits,
    collector_paused,
)
from voxfit.language.grammar import Grammar
from voxfit.language.normalise import Tokeniser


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
    return Grammar(automaton, start)
