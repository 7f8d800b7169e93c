"""SRGS text, in either form, as a grammar."""

from collections.abc import Container

from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits, collector_paused
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.expander import expand
from voxfit.language.grammar.reduction import reduce_automaton
from voxfit.language.grammar.srgs.abnf_form import read_abnf
from voxfit.language.grammar.srgs.rules import KEYS, Rules
from voxfit.language.grammar.srgs.xml_form import read_xml


@collector_paused()
def compile_srgs(
    text: str,
    lexicon: Container[str],
    *,
    language: str = "en",
    limits: GrammarLimits = DEFAULT_LIMITS,
) -> Grammar:
    limits.check_length(len(text))
    rules = Rules(lexicon, language, limits.nesting)
    (read_xml if text.lstrip().startswith("<") else read_abnf)(text, rules)
    automaton, start, parser = expand(rules.finish(), lexicon, language, limits)
    graph, keys = reduce_automaton(automaton, start), KEYS if rules.is_dtmf else None
    return Grammar(graph, parser=parser, keys=keys, warnings=rules.warnings)
