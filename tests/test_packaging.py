"""What is imported is declared. `.ci/wheels` and `.ci/lowest` check what needs a download."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.support.needs import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_import_is_declared():
    required, extras = PROJECT["dependencies"], PROJECT["optional-dependencies"]
    owners, undeclared = packages_distributions(), set()
    for folder in ("decoder", "server", "clients"):
        for path in (ROOT / folder).rglob("*.py"):
            declared = {*map(canonical, required + extras["train"] * ("training" in path.parts))}
            undeclared |= {
                (name, path.name)
                for name in set(imported_by(path)) - sys.stdlib_module_names
                if not name.startswith("voxfit")
                and declared.isdisjoint(map(canonical, owners.get(name, [name])))
            }
    assert not undeclared


def test_every_dependency_has_a_lowest_version():
    assert [each for each in PROJECT["dependencies"] if ">=" not in each] == []
