"""The tags that can be understood without running a script: literals, and plain assignments."""

import re
from typing import Any

from voxfit.language.grammar.expansions import Assignment, Lookup
from voxfit.language.grammar.meaning import CURRENT_RULE

_STRING = r""" "(?:[^"\\]|\\.)*+" | '(?:[^'\\]|\\.)*+' """
_PATH = r"""(?: \.\w++ | \[\s*+["'][^"']*+["']\s*+\] ){0,10}+"""
_SKIP = r"(?: [\s;] | //[^\n]*+ | /\*.*?\*/ )*+"
_STATEMENT = re.compile(
    rf"""{_SKIP} (?:out|\$) (?P<target>{_PATH}) \s*+ = \s*+
    (?: (?P<string>{_STRING})
      | (?P<number>-?[0-9]{{1,18}}(?P<decimals>\.[0-9]{{1,18}})?)
      | (?P<boolean>true|false)
      | (?P<object>new\s++Object\(\) | \{{\s*+\}})
      | rules\.(?:latest\(\) | (?P<rule>\w++)) (?P<path>{_PATH})
      | meta\.(?P<words>latest\(\) | current\(\) | \w++)\.text
    ) [ \t]*+ (?=[;\n] | // | /\* | \Z) {_SKIP}""",
    re.VERBOSE | re.DOTALL,
)
_NAME = re.compile(r"""\.(\w+)|["']([^"']*)["']""")
_SCRIPT_SIGNS = re.compile(r"[=(;]")
_ESCAPE = re.compile(r"\\(?:u(?![dD][89a-fA-F])([0-9a-fA-F]{4})|(.))", re.DOTALL)


def read_tag(text: str, tag_format: str) -> list[Assignment] | None:
    """None for a script that does more than assign. With no format, the content tells."""
    if not (text := text.strip()):
        return []
    if tag_format.endswith("-literals") or not (tag_format or _SCRIPT_SIGNS.search(text)):
        return [Assignment((), text)]
    assignments, position = [], 0
    while position < len(text):
        if (statement := _STATEMENT.match(text, position)) is None:
            return None
        assignments.append(Assignment(_path(statement["target"]), _value(statement)))
        position = statement.end()
    return assignments


def _path(text: str) -> tuple[str, ...]:
    return tuple(dotted or quoted for dotted, quoted in _NAME.findall(text))


def _value(statement: re.Match[str]) -> Any:
    if text := statement["string"]:
        return _ESCAPE.sub(_unescaped, text[1:-1])
    if number := statement["number"]:
        return float(number) if statement["decimals"] else int(number)
    if statement["boolean"]:
        return statement["boolean"] == "true"
    if statement["object"]:
        return {}
    if rule := statement["words"]:
        return Lookup({"latest()": None, "current()": CURRENT_RULE}.get(rule, rule), text=True)
    return Lookup(statement["rule"], _path(statement["path"]))


def _unescaped(escape: re.Match[str]) -> str:
    return (
        chr(int(escape[1], 16)) if escape[1] else {"n": "\n", "t": "\t"}.get(escape[2], escape[2])
    )
