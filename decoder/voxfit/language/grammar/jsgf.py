"""JSGF text as a grammar."""

from collections.abc import Container

from voxfit.errors import GrammarError
from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits, collector_paused
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.expander import expand
from voxfit.language.grammar.jsgf_syntax import parse_jsgf
from voxfit.language.grammar.reduction import reduce_automaton
from voxfit.language.grammar.speller import Speller


@collector_paused()
def compile_jsgf(
    text: str,
    lexicon: Container[str],
    *,
    language: str = "en",
    limits: GrammarLimits = DEFAULT_LIMITS,
) -> Grammar:
    """Accept the sentences of all the public rules, each rule being equally likely."""
    limits.check_length(len(text))
    rules, has_slots = parse_jsgf(text, limits.nesting, lexicon, language)
    public = [rule.name for rule in rules.values() if rule.public]
    if not public:
        raise GrammarError(
            "the grammar has no public rule: add one, as in 'public <a> = yes | no;'"
        )
    automaton, start, parser = expand(rules, lexicon, language, limits)
    graph, speller = reduce_automaton(automaton, start), Speller(automaton, start)
    if len(public) == 1 and not has_slots:
        return Grammar(graph, speller=speller, intent=public[0])
    return Grammar(graph, speller=speller, parser=parser)
