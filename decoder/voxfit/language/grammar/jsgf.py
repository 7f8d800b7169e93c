"""JSGF text as a grammar."""

import math
from collections.abc import Container
from typing import NamedTuple

from voxfit.errors import GrammarError, TextError
from voxfit.language.grammar.automaton import (
    DEFAULT_LIMITS,
    END,
    HALF,
    Automaton,
    Budget,
    GrammarLimits,
    collector_paused,
)
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.jsgf_syntax import (
    Choice,
    Expansion,
    Reference,
    Repeat,
    Rule,
    Series,
    Text,
    parse_jsgf,
    place,
)
from voxfit.language.text.normalise import Tokeniser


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
    rules = parse_jsgf(text, limits.nesting)
    public = [rule for rule in rules.values() if rule.public]
    if not public:
        raise GrammarError(
            "the grammar has no public rule: add one, as in 'public <a> = yes | no;'"
        )
    automaton = Automaton(limits)
    tokeniser = Tokeniser(lexicon, language, Budget(limits.arcs).spend)
    start = _Expander(rules, automaton, tokeniser).expand(public)
    where = place(public[0].line, public[0].name)
    if start not in automaton.drop_dead_ends():
        raise GrammarError(
            f"{where}: no sentence can be completed: look for <VOID>, or recursion with no way out"
        )
    if not any(automaton.arcs[state] for state in automaton.closure(start)):
        raise GrammarError(f"{where}: there is nothing to say: add a word")
    return Grammar(automaton, start)


class _Call(NamedTuple):
    """One use of a rule: the state that enters it, and the state that follows it."""

    rule: Rule
    entry: int
    then: int
    caller: "_Call | None"


class _Expander:
    """Expands each rule once for every state that can follow it.

    A rule that calls itself last is followed by the same state again, which closes a loop.
    """

    def __init__(self, rules: dict[str, Rule], automaton: Automaton, tokeniser: Tokeniser) -> None:
        self._rules = rules
        self._automaton = automaton
        self._tokeniser = tokeniser
        self._entries: dict[tuple[str, int], int] = {}
        self._waiting: list[_Call] = []

    def expand(self, public: list[Rule]) -> int:
        entries = [self._enter(Reference(rule.name, rule.line), END, None) for rule in public]
        while self._waiting:
            call = self._waiting.pop()
            self._automaton.define(call.entry, ((self._build_rule(call), 0.0),))
        return self._automaton.choose((entry, -math.log(len(entries))) for entry in entries)

    def _build_rule(self, call: _Call) -> int:
        """A rule that begins with itself, `<a> = <a> x | y`, is built as `y x*`."""
        body = call.rule.body
        openings, repeats = [], []
        for item, logp in body.options if isinstance(body, Choice) else ():
            match item:
                case Series((Reference(call.rule.name), *rest)):
                    repeats.append((Series(tuple(rest)), logp))
                case _:
                    openings.append((item, logp))
        if not repeats:
            return self._build(body, call.then, call)
        after = self._automaton.reserve()
        again = self._build(Choice(tuple(repeats)), after, call)
        self._automaton.define(after, ((call.then, 0.0), (again, 0.0)))
        return self._build(Choice(tuple(openings)), after, call)

    def _build(self, expansion: Expansion, then: int, call: _Call) -> int:
        """The state that reads `expansion` and goes on to `then`."""
        automaton = self._automaton
        match expansion:
            case Text():
                return self._say(expansion, then, call)
            case Reference():
                return self._enter(expansion, then, call)
            case Series(items):
                automaton.budget.spend(1)
                for item in reversed(items):
                    then = self._build(item, then, call)
                return then
            case Choice(options):
                automaton.budget.spend(1)
                return automaton.choose(
                    [(self._build(item, then, call), logp) for item, logp in options]
                )
            case Repeat(item, optional, repeated):
                after = automaton.reserve() if repeated else then
                entry = self._build(item, after, call)
                fork = ((entry, HALF), (then, HALF))
                if not repeated:
                    return automaton.choose(fork)
                automaton.define(after, fork)
                return after if optional else entry

    def _say(self, text: Text, then: int, call: _Call) -> int:
        try:
            tokens = self._tokeniser.tokens(text.text)
        except TextError as error:
            raise TextError(f"{place(text.line, call.rule.name)}: {error}") from None
        if not tokens:
            self._automaton.budget.spend(1)
        for token in reversed(tokens):
            then = self._automaton.say(token, then)
        return then

    def _enter(self, reference: Reference, then: int, caller: _Call | None) -> int:
        key = (reference.name, then)
        self._automaton.budget.spend(1)
        if key not in self._entries:
            if caller:
                self._refuse_inner_recursion(reference, caller)
            entry = self._entries[key] = self._automaton.reserve()
            self._waiting.append(_Call(self._rules[reference.name], entry, then, caller))
        return self._entries[key]

    def _refuse_inner_recursion(self, reference: Reference, caller: _Call) -> None:
        call: _Call | None = caller
        while call:
            self._automaton.budget.spend(1)
            if call.rule.name == reference.name:
                raise GrammarError(
                    f"{place(reference.line, caller.rule.name)}: <{reference.name}> is used "
                    "within itself with more to follow, which may not be finite-state: "
                    "put the reference last, or repeat with * or +"
                )
            call = call.caller
