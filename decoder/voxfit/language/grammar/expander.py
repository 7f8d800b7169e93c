"""Rules, from JSGF, SRGS or a built-in grammar, expanded into an automaton."""

import math
from collections.abc import Container, Mapping
from typing import NamedTuple

from voxfit.errors import GrammarError, TextError
from voxfit.language.grammar.automaton import END, Automaton, Budget, GrammarLimits
from voxfit.language.grammar.chart import ChartParser
from voxfit.language.grammar.expansions import (
    WILDCARD,
    Choice,
    Expansion,
    Intent,
    Reference,
    Repeat,
    Rule,
    Series,
    Tagged,
    Text,
    Wildcard,
    one_of,
    place,
    untagged,
)
from voxfit.language.text.normalise import Token, Tokeniser


class Expanded(NamedTuple):
    automaton: Automaton
    start: int
    parser: ChartParser


def expand(
    rules: Mapping[str, Rule], lexicon: Container[str], language: str, limits: GrammarLimits
) -> Expanded:
    """Accept the sentences of all the public rules, each rule being equally likely."""
    public = [rule for rule in rules.values() if rule.public]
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
    automaton.close()
    root = one_of(Tagged(Reference(rule.name), Intent(rule.name)) for rule in public)
    return Expanded(automaton, start, ChartParser(root, rules, tokeniser.tokens))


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

    def __init__(
        self, rules: Mapping[str, Rule], automaton: Automaton, tokeniser: Tokeniser
    ) -> None:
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
        body = untagged(call.rule.body)
        openings, repeats = [], []
        for item, logp in body.options if isinstance(body, Choice) else ():
            bare = untagged(item)
            match untagged(bare.items[0]) if isinstance(bare, Series) and bare.items else None:
                case Reference(call.rule.name) if isinstance(bare, Series):
                    repeats.append((Series(bare.items[1:]), logp))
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
        match expansion := untagged(expansion):
            case Text():
                return self._say(expansion, then, call)
            case Token():
                return automaton.say(expansion, then)
            case Wildcard():
                return automaton.say(Token(WILDCARD, ((WILDCARD,),)), then)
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
            case _:
                assert isinstance(expansion, Repeat)
                return self._repeat(expansion, then, call)

    def _repeat(self, repeat: Repeat, then: int, call: _Call) -> int:
        automaton, item, required = self._automaton, repeat.item, repeat.least
        go_on, stop = math.log(repeat.again), math.log(1 - repeat.again)
        if repeat.most is None:
            after = automaton.reserve()
            entry = self._build(item, after, call)
            automaton.define(after, ((entry, go_on), (then, stop)))
            state, required = entry if required else after, max(required - 1, 0)
        else:
            state = then
            for _ in range(repeat.most - required):
                state = automaton.choose(((self._build(item, state, call), go_on), (then, stop)))
        for _ in range(required):
            automaton.budget.spend(1)
            state = self._build(item, state, call)
        return state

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
