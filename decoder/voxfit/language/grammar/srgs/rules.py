"""What the XML and ABNF forms have in common: a grammar's rules, gathered as they are read."""

import math
import re
from collections.abc import Container

from voxfit.errors import GrammarError, LimitError
from voxfit.language.grammar.builtin.grammars import (
    DIGIT_KEYS,
    builtin_name,
    builtin_rules,
    is_builtin,
)
from voxfit.language.grammar.expansions import (
    NULL,
    VOID,
    Expansion,
    Reference,
    Repeat,
    Rule,
    Scope,
    Tagged,
    Text,
    Wildcard,
    optional,
    place,
    series,
)
from voxfit.language.grammar.srgs.tags import read_tag
from voxfit.language.text.normalise import Token

KEYS = DIGIT_KEYS | {"*": "star", "#": "pound"} | {key: key.lower() for key in "ABCD"}
SPECIAL_RULES: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID, "GARBAGE": optional(Wildcard())}

_MOST_REPEATS = 1000
_REPEAT = re.compile(r"\s*([0-9]{1,9})\s*(?:(-)\s*([0-9]{1,9})?)?\s*")


class Rules:
    def __init__(self, lexicon: Container[str], language: str, max_nesting: int) -> None:
        self.root: Reference | None = None
        self.tag_format = ""
        self.is_dtmf = False
        self.current: str | None = None
        """The rule that is being read."""
        self._lexicon, self._language, self._max_nesting = lexicon, language, max_nesting
        self._rules: dict[str, Rule] = {}
        self._references: list[tuple[Reference, str | None]] = []
        self._scripts: list[str] = []

    @property
    def warnings(self) -> list[str]:
        if not self._scripts:
            return []
        others = f", as are {len(self._scripts) - 1} more" if self._scripts[1:] else ""
        return [
            f"{self._scripts[0]}: a tag is a script, and is ignored{others}: use literals, or "
            'assignments such as out.size = "L"'
        ]

    def fault(self, line: int, message: str) -> GrammarError:
        return GrammarError(f"{place(line, self.current)}: {message}")

    def check_depth(self, depth: int, line: int) -> None:
        if depth > self._max_nesting:
            raise LimitError(
                f"{place(line, self.current)}: the grammar is nested more than "
                f"{self._max_nesting} deep: move the inner parts to rules of their own"
            )

    def set_mode(self, mode: str, line: int) -> None:
        if mode not in ("voice", "dtmf"):
            raise self.fault(line, f"there is no mode {mode[:40]!r}: choose voice or dtmf")
        self.is_dtmf = mode == "dtmf"

    def define(self, name: str, public: bool, line: int, body: Expansion) -> None:
        if name in SPECIAL_RULES or is_builtin(name):
            raise self.fault(line, "this name is reserved: choose another")
        if name in self._rules:
            raise self.fault(line, f"already defined on line {self._rules[name].line}: rename one")
        self._rules[name] = Rule(name, public, line, Tagged(body, Scope(name)))
        self.current = None

    def words(self, text: str, line: int) -> Expansion:
        if not self.is_dtmf:
            return Text(" ".join(text.replace('"', " ").split()), line)
        keys = "".join(text.replace("star", "*").replace("pound", "#").replace('"', "").split())
        if not KEYS.keys() >= set(keys):
            raise self.fault(line, f"{text.strip()[:40]!r} is not keys: use 0 to 9, *, # or A to D")
        return series(*(Token(key, ((KEYS[key],),)) for key in keys))

    def reference(self, uri: str, line: int) -> Expansion:
        if is_builtin(uri):
            try:
                if uri not in self._rules:
                    self._rules |= builtin_rules(uri, self._lexicon, self._language)
                return Tagged(Reference(uri, line), Scope(builtin_name(uri)))
            except GrammarError as error:
                raise self.fault(line, str(error)) from None
        if not uri.startswith("#"):
            raise self.fault(
                line,
                f"{uri[:80]!r} is another grammar, and none is fetched: copy its rules into this "
                "one, and refer to each as #name",
            )
        self._references.append((Reference(uri[1:], line), self.current))
        return self._references[-1][0]

    def tag(self, text: str, line: int) -> Expansion:
        if (assignments := read_tag(text, self.tag_format)) is None:
            self._scripts.append(place(line, self.current))
        return series(*(Tagged(NULL, each) for each in assignments or ()))

    def repeat(self, item: Expansion, count: str, probability: str | None, line: int) -> Expansion:
        if (found := _REPEAT.fullmatch(count)) is None:
            raise self.fault(line, f"{count[:40]!r} is not a repeat: write 3, 0-1 or 1-")
        least = int(found[1])
        most = int(found[3]) if found[3] else None if found[2] else least
        if most is not None and most < least:
            raise self.fault(line, f"the repeat {count!r} runs backwards: put the least first")
        if (most or least) > _MOST_REPEATS:
            raise LimitError(
                f"{place(line, self.current)}: a repeat is over {_MOST_REPEATS}: leave it open, "
                "as in 1-"
            )
        again = 0.5 if probability is None else self.number(probability, line, "probability", 1)
        return Repeat(item, least, most, min(max(again, 0.001), 0.999))

    def number(self, text: str, line: int, what: str = "weight", most: float = 1e300) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not 0 <= number <= most:
            bounds = "from 0 to 1" if most == 1 else "from 0 up"
            raise self.fault(line, f"{text[:40]!r} is not a {what}: use a number {bounds}")
        return number

    def finish(self) -> dict[str, Rule]:
        """Only the root is public. If there is none, those are that say so."""
        for reference, user in [*self._references, *([(self.root, None)] if self.root else [])]:
            if reference.name not in self._rules:
                raise GrammarError(
                    f"{place(reference.line, user)}: the rule {reference.name[:80]!r} is not "
                    "defined: define it or correct the name"
                )
        if root := self.root:
            return {n: rule._replace(public=n == root.name) for n, rule in self._rules.items()}
        if not any(rule.public for rule in self._rules.values()):
            raise GrammarError("line 1: the grammar has no root and no public rule: declare a root")
        return self._rules
