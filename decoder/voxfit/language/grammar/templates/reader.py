"""A document of intents, lists and expansion rules, as one tree of expansions."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import hassil
from hassil.util import check_excluded_context, check_required_context, is_template

from voxfit.errors import GrammarError, LimitError
from voxfit.language.grammar.automaton import Budget, GrammarLimits
from voxfit.language.grammar.expansions import (
    NULL,
    Choice,
    Expansion,
    FixedSlot,
    Intent,
    Repeat,
    Slot,
    Tagged,
    Wildcard,
    constant,
    series,
)
from voxfit.language.grammar.templates.document import line_of, value_of
from voxfit.language.grammar.templates.pieces import (
    SPACE,
    Fragment,
    Group,
    Option,
    Piece,
    Whole,
    WordJoiner,
)
from voxfit.language.grammar.templates.ranges import number_range
from voxfit.language.grammar.templates.syntax import parse_template

_HOUSE_LISTS = ("name", "area", "floor")  # Home Assistant fills these in from the house
_MOST_IN_ANY_ORDER = 8
_FRAGMENTS = re.compile(r"(?P<gap>\s+|(?<!\S)-+(?!\d)|-+\Z)|\S*[^\s-]|-+")
_SHAPES = {dict: "a mapping of names", list: "a list", str: "text"}

_Shape = TypeVar("_Shape", dict[str, Any], list[Any], str)
_Pieces = tuple[Piece, ...]


class Templates(NamedTuple):
    sentences: Expansion
    with_skip_words: Expansion
    warnings: list[str]


@dataclass
class _Scope:
    """What a block's templates can refer to. Blocks that are alike in this share one."""

    lists: dict[str, Any]
    rules: dict[str, Any]
    required: dict[str, Any]
    excluded: dict[str, Any]
    known: dict[str, Piece] = field(default_factory=dict)  # by reference, as it is written


class _PlacedError(Exception):
    """Carries an error that has its place already, past the places around it."""


def read_templates(document: Any, language: str, limits: GrammarLimits) -> Templates:
    try:
        return _Reader(language, limits).read(document)
    except _PlacedError as placed:
        raise placed.args[0] from None


@contextmanager
def _at(node: object, subject: str) -> Iterator[None]:
    try:
        yield
    except (GrammarError, LimitError) as error:
        where = f"line {line_of(node)}, {subject}" if line_of(node) else subject
        raise _PlacedError(type(error)(f"{where}: {error}")) from None


def _shaped(node: Any, shape: type[_Shape], what: str) -> _Shape:
    """A missing mapping or list is an empty one, and a number is also text."""
    if isinstance(node, shape):
        return node
    if (node is None and shape is not str) or (shape is str and type(node) in (int, float)):
        return shape() if node is None else shape(node)
    remedy = "put it in quotes" if shape is str and node is not None else "correct it"
    raise GrammarError(f"{what} must be {_SHAPES[shape]}: {remedy}")


class _Reader:
    def __init__(self, language: str, limits: GrammarLimits) -> None:
        self._language, self._limits = language, limits
        self._spend: Callable[[int], None] = Budget(limits.arcs).spend
        self._joiner = WordJoiner(self._spend)
        self._scopes: dict[str, _Scope] = {}
        self._plain: dict[tuple[str, int], _Pieces] = {}  # of texts that refer to nothing
        self._ranges: dict[tuple[object, ...], Expansion] = {}
        self._within: list[str] = []  # the references being read
        self._missing: set[str] = set()

    def read(self, document: Any) -> Templates:
        with _at(document, "the templates"):
            top = _shaped(document, dict, "the document")
            intents = _shaped(top.get("intents"), dict, "intents")
            if not intents:
                raise GrammarError("there are no `intents`: give each one's `data` and `sentences`")
            scope = self._scope({}, top)
            skipped = [
                self._joiner.words(self._literal(_shaped(words, str, "a skip word")))
                for words in _shaped(top.get("skip_words"), list, "skip_words")
            ]
        for name in scope.rules:  # so that a fault is found in one that is not used yet
            with _at(name, f"rule <{name}>"):
                parse_template(_shaped(scope.rules[name], str, "a rule"), self._limits.nesting)
        skip = Choice(tuple((words, -1.0) for words in skipped))
        after = Repeat(skip, 0, 1)
        found = [each for name in intents for each in self._intent(name, intents[name], top)]
        padded = Choice(tuple((Tagged(series(*items, after), tag), 0.0) for items, tag in found))
        warnings = [
            f"there is no list {{{name}}}, so sentences that need it are left out"
            for name in sorted(self._missing)
        ]
        return Templates(padded, series(Repeat(skip, 0, 2), padded), warnings)

    def _intent(
        self, name: str, intent: Any, top: dict[str, Any]
    ) -> Iterator[tuple[list[Expansion], Intent]]:
        subject = f"intent {name}"
        with _at(name, subject):
            blocks = _shaped(_shaped(intent, dict, "an intent").get("data"), list, "data")
            if not blocks:
                raise GrammarError("there is no `data`: give a list, each with its `sentences`")
        for block in blocks:
            with _at(block if line_of(block) else name, subject):
                block = _shaped(block, dict, "each entry of data")
                if not (templates := _shaped(block.get("sentences"), list, "sentences")):
                    raise GrammarError("there are no `sentences`: give a list of templates")
                scope = self._scope(block, top)
                slots = value_of(_shaped(block.get("slots"), dict, "slots"))
            fixed: list[Expansion] = [Tagged(NULL, FixedSlot(*slot)) for slot in slots.items()]
            for template in templates:
                with _at(template if line_of(template) else templates, subject):
                    self._spend(len(fixed))
                    pieces = self._template(_shaped(template, str, "a sentence"), scope)
                    words = self._joiner.words(pieces)
                yield [*fixed, words], Intent(str(name))

    def _scope(self, block: dict[str, Any], top: dict[str, Any]) -> _Scope:
        names = ("lists", "expansion_rules", "requires_context", "excludes_context")
        lists, rules, required, excluded = own = [_shaped(block.get(n), dict, n) for n in names]
        if (key := json.dumps(own)) not in self._scopes:
            lists = _shaped(top.get("lists"), dict, "lists") | lists
            rules = _shaped(top.get("expansion_rules"), dict, "expansion_rules") | rules
            self._spend(len(lists) + len(rules))
            self._scopes[key] = _Scope(lists, rules, value_of(required), value_of(excluded))
        return self._scopes[key]

    def _template(self, text: str, scope: _Scope) -> _Pieces:
        self._spend(len(text) // 4)
        sentence = parse_template(text, self._limits.nesting)
        return self._pieces(sentence.expression, line_of(text), scope)

    def _literal(self, text: str, line: int = 0) -> _Pieces:
        """A hyphen at the edge of a text, as in `{n}( |-)hour`, only parts two words."""
        line = line or line_of(text)
        if (text, line) not in self._plain:
            parts = (SPACE if found["gap"] else found[0] for found in _FRAGMENTS.finditer(text))
            self._plain[text, line] = tuple(Fragment(part, line) for part in parts)
        return self._plain[text, line]

    def _pieces(self, node: hassil.expression.Expression, line: int, scope: _Scope) -> _Pieces:
        match node:
            case hassil.TextChunk():
                return self._literal(node.original_text, line)
            case hassil.RuleReference(name):
                return (self._refer(f"<{name}>", scope, lambda: self._rule(name, scope)),)
            case hassil.ListReference(name):
                slot = None if node.is_capture else Slot(node.slot_name)
                key = f"{{{name}:{slot.name if slot else '@'}}}"
                return (self._refer(key, scope, lambda: self._list(node, slot, scope)),)
        assert isinstance(node, hassil.Group)
        parts = [self._pieces(item, line, scope) for item in node.items]
        if isinstance(node, hassil.Alternative):
            return (self._group([Option(part) for part in parts]),)
        if isinstance(node, hassil.Permutation):
            return self._in_any_order(parts)
        return tuple(piece for part in parts for piece in part)

    def _group(self, options: list[Option], slot: Slot | None = None, cost: float = 0) -> Group:
        self._spend(len(options))
        group = Group(options, slot, cost)
        if group.depth > self._limits.nesting:
            raise self._too_deep()
        return group

    def _too_deep(self) -> LimitError:
        most = self._limits.nesting
        return LimitError(f"brackets and rules are nested more than {most} deep: use fewer")

    def _in_any_order(self, parts: list[_Pieces]) -> _Pieces:
        if len(parts) > _MOST_IN_ANY_ORDER:
            raise LimitError(f"over {_MOST_IN_ANY_ORDER} parts may come in any order: use fewer")
        remaining: list[_Pieces] = [()]  # for each subset of the parts, as bits
        for subset in range(1, 1 << len(parts)):
            firsts = [(part, subset ^ (1 << n)) for n, part in enumerate(parts) if subset >> n & 1]
            remaining.append((self._group([Option(a + remaining[rest]) for a, rest in firsts]),))
        return remaining[-1]

    def _refer(self, key: str, scope: _Scope, read: Callable[[], Piece]) -> Piece:
        if key not in scope.known:
            if key in self._within:
                raise GrammarError(f"{key} is used within itself: write its repeats out")
            if len(self._within) >= self._limits.nesting:
                raise self._too_deep()
            self._within.append(key)
            scope.known[key] = read()
            self._within.pop()
        return scope.known[key]

    def _rule(self, name: str, scope: _Scope) -> Piece:
        if name not in scope.rules:
            raise GrammarError(
                f"<{name}> is not defined: add it to `expansion_rules`, or correct the name"
            )
        with _at(body := scope.rules[name], f"rule <{name}>"):
            return self._group([Option(self._template(_shaped(body, str, "a rule"), scope))])

    def _list(self, reference: hassil.ListReference, slot: Slot | None, scope: _Scope) -> Piece:
        name = reference.list_name
        if inline := reference.get_inline_range():
            source = {"range": dict(zip(("from", "to", "step"), inline, strict=True))}
        elif name in scope.lists:
            source = scope.lists[name]
        elif name in _HOUSE_LISTS and not scope.lists.keys().isdisjoint(_HOUSE_LISTS):
            self._missing.add(name)  # not every house has floors
            return Group([])
        else:
            raise GrammarError(f"{{{name}}} is not defined: add it to `lists`, or correct the name")
        if inline:
            return self._whole(self._range(source["range"]), slot)
        with _at(source, f"list {{{name}}}"):
            source = _shaped(source, dict, "a list, with its `values`, `range` or `wildcard`,")
            if "range" in source:
                return self._whole(self._range(_shaped(source["range"], dict, "range")), slot)
            if "values" not in source and value_of(source.get("wildcard")) is True:
                return self._whole(Wildcard(), slot)
            if "values" not in source:
                raise GrammarError("give its `values`, its `range`, or `wildcard: true`")
            options = []
            for value in _shaped(source["values"], list, "values"):
                with _at(value if line_of(value) else source, f"list {{{name}}}"):
                    options += self._value(value, scope)
            # As in Home Assistant, a device's name wins over any other reading of the words.
            return self._group(options, slot, cost=float(name != "name"))

    def _whole(self, expansion: Expansion, slot: Slot | None) -> Whole:
        return Whole(Tagged(expansion, slot) if slot else expansion)

    def _value(self, value: Any, scope: _Scope) -> list[Option]:
        """None at all, if its context rules it out of the block."""
        fields = value if isinstance(value, dict) else {"in": value}
        context = value_of(_shaped(fields.get("context"), dict, "context"))
        try:
            fits = check_required_context(scope.required, context, allow_missing_keys=True)
            if not (fits and check_excluded_context(scope.excluded, context)):
                return []
        except TypeError:
            raise GrammarError("a value of context must be text: correct it") from None
        text = _shaped(fields.get("in"), str, "a value, or its `in`,")
        if not text.strip():
            raise GrammarError("a value is empty: give its words, or remove it")
        pieces = self._template(text, scope) if is_template(text) else self._literal(text)
        out = value_of(fields.get("out"))
        if out is None and not isinstance(value, dict) and not is_template(text):
            out = str(text)
        return [Option(pieces, None if out is None else constant(out))]

    def _range(self, given: dict[str, Any]) -> Expansion:
        settings = {"step": 1, "multiplier": 1} | value_of(given)
        first, last, step = (_number(settings, key, int) for key in ("from", "to", "step"))
        if first > last or step < 1:
            raise GrammarError(
                f"no number is from {first} to {last} in steps of {step}: correct it"
            )
        fractions = settings.get("fractions") and str(settings["fractions"])
        key = (
            range(first, last + 1, step),
            fractions or None,
            _number(settings, "multiplier", float),
        )
        if key not in self._ranges:
            self._ranges[key] = number_range(*key, self._language, self._spend)
        return self._ranges[key]


def _number(settings: dict[str, Any], key: str, kind: Callable[[Any], Any]) -> Any:
    try:
        if abs(number := kind(settings[key])) < 1e15 and number == float(settings[key]):
            return number
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise GrammarError(f"a range's `{key}` must be a {'whole ' * (kind is int)}number: give one")
