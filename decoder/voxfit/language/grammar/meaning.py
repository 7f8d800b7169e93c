"""From the tags of a derivation to an intent and its slots.

SRGS tags follow "Semantic Interpretation for Speech Recognition"
(https://www.w3.org/TR/semantic-interpretation/), except that no result is lost: one that the
rule above never reads becomes a slot.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

from voxfit.language.grammar.chart import Match
from voxfit.language.grammar.expansions import (
    Assignment,
    FixedSlot,
    Intent,
    Lookup,
    Scope,
    Slot,
    Value,
)

CURRENT_RULE = ""
"""The name by which a `Lookup` asks for the words of its own rule."""

_MOST_PARTS = 1000  # of a value: tags that copy a result twice can double it in every rule


class Meaning(NamedTuple):
    intent: str | None
    slots: dict[str, Any]


@dataclass
class _Result:
    """What one use of an SRGS rule gave."""

    rule: str
    text: str
    value: Any
    slots: dict[str, Any]
    was_read: bool = False


def interpret(
    matches: Sequence[Match], spoken: Sequence[str], text_of: Callable[[int, int], str]
) -> Meaning:
    """`text_of` writes out a range of the spoken words."""
    intent, slots = None, dict[str, Any]()
    values: dict[tuple[int, int], Any] = {}
    pending: list[tuple[int, _Result | Assignment]] = []  # for the rule around them, by position
    for index, (tag, first, last, inside) in enumerate(matches):
        match tag:
            case Intent(name):
                intent = name
            case FixedSlot(name, value):
                slots[name] = value
            case Value(of):
                values[first, last] = of(spoken[first:last])
            case Slot(name) if first < last:
                slots[name] = values.get((first, last), text_of(first, last))
            case Assignment():
                pending.append((index, tag))
            case Scope(name):
                steps = []
                while pending and pending[-1][0] >= index - inside:
                    steps.append(pending.pop()[1])
                own = values.pop((first, last), None)  # that of a built-in grammar
                pending.append((index, _evaluate(name, text_of(first, last), own, steps[::-1])))
    for _, step in pending:
        if isinstance(step, _Result):
            slots |= step.slots
    return Meaning(intent, deepcopy(slots))


def _evaluate(rule: str, text: str, out: Any, steps: list[_Result | Assignment]) -> _Result:
    results: list[_Result] = []
    for step in steps:
        if isinstance(step, _Result):
            results.append(step)
            continue
        value = _look_up(step.value, text, results) if type(step.value) is Lookup else step.value
        if value is not None and _is_small(changed := _assigned(out, step.path, value)):
            out = changed
    slots = {k: v for result in results if not result.was_read for k, v in result.slots.items()}
    if out is None:
        return _Result(rule, text, results[-1].value if results else text, slots)
    return _Result(rule, text, out, slots | (out if isinstance(out, dict) else {rule: out}))


def _look_up(lookup: Lookup, own_text: str, results: list[_Result]) -> Any:
    if lookup.rule == CURRENT_RULE:
        return own_text
    result = next((each for each in reversed(results) if lookup.rule in (None, each.rule)), None)
    if result is None:
        return None
    result.was_read = True
    value = result.text if lookup.text else result.value
    for name in lookup.path:
        value = value.get(name) if isinstance(value, dict) else None
    return value


def _assigned(target: Any, path: tuple[str, ...], value: Any) -> Any:
    if not path:
        return value
    fields = target if isinstance(target, dict) else {}
    return fields | {path[0]: _assigned(fields.get(path[0]), path[1:], value)}


def _is_small(value: Any) -> bool:
    parts = [(value, 0)]
    for part, depth in parts:
        if isinstance(part, dict):
            parts += [(each, depth + 1) for each in part.values()]
        if len(parts) > _MOST_PARTS or depth > 20:
            return False
    return True
