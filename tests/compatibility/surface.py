"""The public surface of the voxfit that is on the path, and what a change to it would break.

`python -m tests.compatibility.surface` writes the snapshot of a new release.

A surface has parts, and a part maps each name to an entry of up to three lists:

    offers      what a program may use. It may grow.
    requires    what a program must give. It may shrink.
    order       what a program may give by position. It may grow at its end.
"""

import argparse
import dataclasses
import inspect
import json
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import get_type_hints
from unittest import mock

import playwright
import typer.core
from websockets.exceptions import InvalidHandshake
from websockets.sync.client import connect

import voxfit
from benchmarks.support.waiting import TIMEOUT
from tests.support.http import http
from tests.support.server import running_server

RELEASES = Path(__file__).parent / "releases"

PACKAGES = ("voxfit", "voxfit_client")
FURTHER_IMPORTS = {
    "voxfit.language.limits": ("GrammarLimits", "LanguageModelLimits", "NO_LIMITS"),
    "voxfit.scoring.materials": ("Materials",),
    "voxfit.scoring.registry": ("register_source", "register_transformation"),
}
# Programs are handed these and never make them, so their constructors may change.
HANDED_OUT = {"AsyncStream", "LanguageModel", "Materials", "Report", "Session", "Stream"}
SCRIPTS = ("voxfit.training.calibration", "voxfit.training.mean_prior")
SOCKETS = ("/", "/v1/stream")
PAGES = ("/", "/docs", "/web/voxfit.js")
# The schemas that a client sends, but that no route refers to.
SENT = ("EndMessage", "FlushMessage", "Options", "StartMessage")


def breaks(released, present):
    """A sentence for each way in which a part no longer serves a released program."""
    for name, old in released.items():
        if (new := present.get(name)) is None:
            yield f"{name} is gone"
            continue
        for item in old.get("offers", []):
            if item not in new.get("offers", []):
                yield f"{name} no longer offers {item}"
        for item in new.get("requires", []):
            if item not in old.get("requires", []):
                yield f"{name} now requires {item}"
        before, after = old.get("order", []), new.get("order", [])
        if after[: len(before)] != before:
            yield f"{name} took {before} by position, and now takes {after}"


def _entry(offers=(), requires=(), order=()):
    lists = {"offers": sorted(set(offers)), "requires": sorted(requires), "order": list(order)}
    return {name: items for name, items in lists.items() if items}


def python():
    exports = {name: import_module(name).__all__ for name in PACKAGES} | FURTHER_IMPORTS
    found = {}
    for module, names in exports.items():
        for name in names:
            if (value := getattr(import_module(module), name, None)) is not None:
                found |= describe(f"{module}.{name}", value)
    report = get_type_hints(voxfit.Adaptation)["report"]
    return found | describe("voxfit.Adaptation.report", report)


def describe(name, value):
    """The entries of a class, a function or a constant."""
    if not inspect.isclass(value):
        return {name: _signature(value) if callable(value) else {}}
    own = [each for each in value.__mro__ if _is_ours(each, value)]
    members = {member for each in own for member in vars(each)}
    members = {m for m in members if not m.startswith("_") or _is_protocol(m)} - {"model_config"}
    fields = {*getattr(value, "model_fields", ()), *getattr(value, "_fields", ())}
    if dataclasses.is_dataclass(value):
        fields |= {field.name for field in dataclasses.fields(value)}
    for each in own:
        if code := getattr(vars(each).get("__init__"), "__code__", None):
            source = inspect.getsource(code) if Path(code.co_filename).is_file() else ""
            fields |= set(re.findall(r"\bself\.(\w+)(?=[\w\s,.:|\[\]]*=[^=])", source))
    offers = [*members, *(field for field in fields if not field.startswith("_"))]
    if issubclass(value, Exception):
        offers += [f"caught as {base.__name__}" for base in value.__mro__[1:-2]]
    found = {name: _entry(offers)}
    is_bare_error = issubclass(value, Exception) and not inspect.isfunction(value.__init__)
    if value.__name__ not in HANDED_OUT and not is_bare_error:
        found[f"{name}()"] = _signature(value)
    for member in members:
        method = getattr(value, member)
        if inspect.isroutine(method) and callable(method):
            found[f"{name}.{member}()"] = _signature(method)
    return found


def _is_ours(base, value):
    return base is value or base.__module__.startswith("voxfit")


def _is_protocol(name):
    return re.fullmatch(r"__a?(enter|exit|iter|next|len|getitem|call)__", name)


def _signature(function):
    offers = ["await"] if inspect.iscoroutinefunction(function) else []
    requires, order = list(offers), []
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            offers.append("*" if each.kind is each.VAR_POSITIONAL else "**")
        elif each.name != "self":
            if each.kind is not each.POSITIONAL_ONLY:
                offers.append(each.name)
            if each.kind is not each.KEYWORD_ONLY:
                order.append(each.name)
            if each.default is each.empty:
                requires.append(each.name)
    return _entry(offers, requires, order)


def commands():
    """Each command with its flags, their choices and their environment variables."""
    found = {f"python -m {name}": _script(_parser(name)) for name in SCRIPTS}
    pending = [()]
    while pending:
        words = pending.pop()
        command = _parser("voxfit_server", *words)
        found[" ".join(["voxfit", *words])] = _command(command)
        pending += [(*words, name) for name in getattr(command, "commands", ())]
    return found


class _Reached(BaseException):
    pass


def _parser(module, *words):
    """Run `python -m MODULE WORDS --help`, and catch the parser that would answer."""

    def reach(parser, *_):
        raise _Reached(parser)

    with (
        mock.patch.object(sys, "argv", [module, *words, "--help"]),
        mock.patch.dict("os.environ"),
        mock.patch.object(argparse.ArgumentParser, "format_help", reach),
        mock.patch.object(typer.core.TyperCommand, "format_help", reach),
        mock.patch.object(typer.core.TyperGroup, "format_help", reach),
    ):
        try:
            runpy.run_module(module, run_name="__main__")
        except _Reached as reached:
            return reached.args[0]
    raise AssertionError(f"python -m {module} does nothing")


def _command(command):
    offers, requires, order = [], [], []
    for each in command.params:
        if each.param_type_name == "argument":
            order.append(name := each.metavar or each.name.upper())
        else:
            name = each.opts[0]
            value = "" if each.is_flag else " VALUE"
            offers += [flag + value for flag in each.opts + each.secondary_opts]
        requires += [name] if each.required else []
        offers += [f"{name} repeated"] if each.multiple or each.nargs == -1 else []
        kind = getattr(each, "type_descriptor", None) or each.type  # Older Typers have `type`.
        offers += [f"{name} {choice}" for choice in getattr(kind, "choices", None) or ()]
        variables = f"{each.envvar} {getattr(each, 'help', '')}"
        offers += [f"${variable}" for variable in re.findall(r"VOXFIT_\w+", variables)]
    return _entry(offers, requires, order)


def _script(parser):
    actions = parser._actions
    return _entry(
        (flag for each in actions for flag in each.option_strings),
        ((each.option_strings or [each.dest])[0] for each in actions if each.required),
        (each.dest for each in actions if not each.option_strings),
    )


def routes(url):
    """What the server at `url` answers."""
    found = openapi(http.get(f"{url}/openapi.json").json())
    found |= {f"GET {path}": {} for path in PAGES if http.get(url + path).is_success}
    for path in SOCKETS:
        try:
            with connect(url.replace("http", "ws", 1) + path, open_timeout=TIMEOUT, proxy=None):
                found[f"WS {path}"] = {}
        except InvalidHandshake:
            continue
    return found


def openapi(document):
    schemas, found = document["components"]["schemas"], {}
    sent = list(SENT)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            found[f"{method.upper()} {path}"] = _operation(operation)
            sent += _references(operation.get("requestBody"))
    for name in sent:
        sent += set(_references(schemas.get(name))) - set(sent)
    for name, schema in schemas.items():
        offers, required = list(_values(schema, "is")), schema.get("required", [])
        for field, shape in schema.get("properties", {}).items():
            offers += _values(shape, f"{field}:")
        if name in sent:
            found[f"schema {name}"] = _entry(offers, required)
        else:
            found[f"schema {name}"] = _entry(offers + [f"{field} always" for field in required])
    return found


def _operation(operation):
    offers, requires = [f"id {operation['operationId']}"], []
    for each in operation.get("parameters", []):
        name = f"{each['in']} {each['name']}"
        offers += _values(each["schema"], f"{name}:")
        requires += [name] if each.get("required") else []
    bodies = {"body": operation.get("requestBody", {})} | operation["responses"]
    requires += ["a body"] if bodies["body"].get("required") else []
    offers += operation["responses"]
    for name, body in bodies.items():
        for media_type, content in body.get("content", {}).items():
            offers += _values(content.get("schema", {}), f"{name} {media_type}:")
    return _entry(offers, requires)


def _references(node):
    return re.findall(r"#/components/schemas/(\w[\w-]*)", json.dumps(node))


def _values(schema, prefix):
    """Each kind of value that a JSON schema allows."""
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        for each in alternatives:
            yield from _values(each, prefix)
    elif "enum" in schema or "const" in schema:
        yield from (f"{prefix} {value!r}" for value in schema.get("enum") or [schema["const"]])
    elif "items" in schema:
        yield from _values(schema["items"], f"{prefix} list of")
    else:
        yield f"{prefix} {schema.get('$ref', schema.get('type', 'any')).rpartition('/')[2]}"


_LIST_JAVASCRIPT = """
const { Stream } = await import("./stream.js");
const counts = {};
for (const [name, value] of Object.entries({ ...(await import("./voxfit.js")), Stream })) {
  counts[name] = name === "Stream" ? 0 : (value.length ?? 0);
  const members = Object.entries(Object.getOwnPropertyDescriptors(value.prototype ?? {}));
  for (const [member, { value: method }] of members)
    if (member !== "constructor") counts[`${name}.${member}`] = method?.length ?? 0;
}
console.log(JSON.stringify(counts));
"""


def javascript():
    """The client's exports and methods, with the arguments that have no default."""
    node = Path(playwright.__file__).parent / "driver" / "node"  # So no system package is needed.
    with tempfile.TemporaryDirectory() as scratch:
        web = Path(voxfit.__file__).parents[2] / "clients" / "web"
        folder = shutil.copytree(web, Path(scratch) / "web")
        (folder / "package.json").write_text('{"type": "module"}')
        (folder / "list.js").write_text(_LIST_JAVASCRIPT)
        counts = json.loads(subprocess.check_output([node, folder / "list.js"]))
    return {
        name: _entry(requires=(f"argument {n + 1}" for n in range(count)))
        for name, count in counts.items()
    }


def scorers(recognizer):
    return {"the default model": _entry(recognizer.scorers)}


def main():
    path = RELEASES / version("voxfit") / "surface.json"
    if path.exists():
        sys.exit(f"{path} is a promise already made: raise the version to add another")
    recognizer = voxfit.Recognizer()
    with running_server(recognizer) as server:
        parts = {
            "python": python(),
            "commands": commands(),
            "routes": routes(server.url),
            "javascript": javascript(),
            "scorers": scorers(recognizer),
        }
    blocks = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(found[name])}" for name in sorted(found))
        + "\n}"
        for part, found in parts.items()
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")
    print(path)


if __name__ == "__main__":
    main()
