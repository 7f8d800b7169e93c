"""YAML as plain data whose texts know their lines.

It is built from the parser's events, so that size and depth are checked before they cost anything.
Scalars stay text until a value is wanted: `on`, `off`, `yes` and `no` are words here.
"""

import json
import math
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from voxfit.errors import GrammarError, LimitError
from voxfit.language.grammar.automaton import GrammarLimits

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,17})(\.[0-9]{1,18})?")
_QUOTE = "put a template that begins with [ or {, or that has ': ' in it, in quotes"
_REMEDIES = {
    r"\t": "indent with spaces, not tabs",
    r"\xa0": "replace the no-break space, there or just above, with a plain one",
    r"^\s*```": "remove the ``` lines around it",
    r"^\s*//": "begin a comment with #, not //",
}


class Scalar(str):
    line: int
    is_quoted: bool


class Fields(dict[str, Any]):
    line: int


class Items(list[Any]):
    line: int


@dataclass
class _Open:
    """A mapping or a sequence that is being read."""

    anchor: str | None
    line: int
    is_mapping: bool
    size_before: int
    parts: list[Any] = field(default_factory=list)


def line_of(node: object) -> int:
    """0 for data that was not text."""
    return getattr(node, "line", 0)


def value_of(node: Any) -> Any:
    """As JSON would have it: with numbers, booleans and no lines."""
    if isinstance(node, dict):
        return {str(key): value_of(each) for key, each in node.items()}
    if isinstance(node, list):
        return [value_of(each) for each in node]
    if isinstance(node, Scalar) and not node.is_quoted:
        if number := _NUMBER.fullmatch(node):
            return float(node) if number[1] else int(node)
        return {"true": True, "false": False}.get(node.lower(), str(node))
    if isinstance(node, float) and not math.isfinite(node):
        return None
    return str(node) if isinstance(node, str) else node


def read_document(text: str, limits: GrammarLimits) -> Any:
    try:
        return _read_yaml(text, limits)
    except (yaml.YAMLError, UnicodeError) as error:
        if "nesting depth" in str(error):  # libyaml looks ahead, and has a limit of its own
            raise _too_deep(limits) from None
        fault = _describe(error, text)
    try:  # Escaped emoji, for one, are JSON but not YAML.
        return checked(json.loads(text), limits)
    except (ValueError, RecursionError):
        raise GrammarError(fault) from None


def checked(document: Any, limits: GrammarLimits) -> Any:
    level = [document]
    for _ in range(limits.nesting + 1):
        groups = (
            n.values() if isinstance(n, dict) else n for n in level if type(n) in (dict, list)
        )
        if not (level := [each for group in groups for each in group]):
            return document
    raise _too_deep(limits)


def _too_deep(limits: GrammarLimits, line: int = 0) -> LimitError:
    where = f"line {line}: " if line else ""
    return LimitError(
        f"{where}the templates are nested more than {limits.nesting} deep: flatten them"
    )


def _read_yaml(text: str, limits: GrammarLimits) -> Any:
    stack, size = [_Open(None, 1, False, 0)], 0
    anchors: dict[str, tuple[Any, int]] = {}
    node: Any
    for event in yaml.parse(text, _LOADER):
        line = event.start_mark.line + 1 if event.start_mark else 0
        if isinstance(event, yaml.CollectionStartEvent):
            if len(stack) > limits.nesting:
                raise _too_deep(limits, line)
            stack.append(_Open(event.anchor, line, isinstance(event, yaml.MappingStartEvent), size))
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            done = stack.pop()
            node, anchor, before, size = _close(done), done.anchor, done.size_before, size + 1
        elif isinstance(event, yaml.ScalarEvent):
            node, anchor, before = _scalar(event, line), event.anchor, size
            size += len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise GrammarError(f"line {line}: there is no &{event.anchor} above: add it")
            (node, copied), anchor, before = anchors[event.anchor], None, size
            size += copied + 1
        else:
            continue
        if size > limits.characters:
            raise LimitError(
                f"line {line}: with its aliases, the text is over {limits.characters:,} "
                "characters long: use expansion rules instead"
            )
        if anchor:
            anchors[anchor] = node, size - before
        if len(stack) == 1 and node is None:
            continue
        if len(stack) == 1 and stack[0].parts:
            raise GrammarError(f"line {line_of(node)}: a second YAML document: merge the two")
        stack[-1].parts.append(node)
    return stack[0].parts[0] if stack[0].parts else None


def _scalar(event: yaml.ScalarEvent, line: int) -> Scalar | None:
    if not event.style and event.value in ("", "~", "null", "Null", "NULL"):
        return None
    scalar = Scalar(event.value)
    scalar.line, scalar.is_quoted = line, bool(event.style)
    return scalar


def _close(done: _Open) -> Fields | Items:
    node = Fields() if done.is_mapping else Items(done.parts)
    node.line = done.line
    if isinstance(node, Fields):
        for key, value in zip(done.parts[::2], done.parts[1::2], strict=True):
            if not isinstance(key, str):
                raise GrammarError(f"line {line_of(key) or done.line}: a key is not text: {_QUOTE}")
            if key in node:
                raise GrammarError(f"line {line_of(key)}: {key!r} is given twice: merge the two")
            node[key] = value
        merged = node.pop("<<", ())
        for inherited in merged if isinstance(merged, list) else [merged]:
            for key, value in inherited.items() if isinstance(inherited, dict) else ():
                node.setdefault(key, value)
    return node


def _describe(error: Exception, text: str) -> str:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        mark, problem = error.problem_mark, error.problem or ""
        if error.context_mark and re.search("quoted scalar|flow", error.context or ""):
            mark = error.context_mark  # where the unclosed thing began
        lines = text.split("\n")
        nearby = "\n".join(lines[max(mark.line - 2, 0) : mark.line + 1])
        remedies = (remedy for sign, remedy in _REMEDIES.items() if re.search(sign, nearby, re.M))
        remedy = next(remedies, f"check the indentation, and {_QUOTE}")
        return f"line {mark.line + 1}: this is not YAML ({problem}): {remedy}"
    odd = re.search("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]", text)
    line = text.count("\n", 0, odd.start() if odd else 0) + 1
    return f"line {line}: there is a control character: remove it"
