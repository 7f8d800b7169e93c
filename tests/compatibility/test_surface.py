"""Nothing that a release offered may go. Additions need no change here."""

import copy
import json
import sys
import tomllib
from importlib.metadata import EntryPoint

import pytest

from tests.compatibility import surface
from tests.support import needs
from tests.support.http import http

SNAPSHOTS = {
    folder.name: json.loads((folder / "surface.json").read_text())
    for folder in sorted(surface.RELEASES.iterdir())
}
METHODS = "auto fmllr map mcelr-gpd mcelr-quickprop mllr mrl-fst mrl-mst"
VARIANTS = "mllr+variances mrl-fst+identity mrl-mst+identity mcelr-gpd+variances+identity"


def assert_keeps(part, present):
    faults = [
        f"since {release}, {fault}"
        for release, snapshot in SNAPSHOTS.items()
        for fault in surface.breaks(snapshot[part], present)
    ]
    assert not faults, "\n".join(faults)


def test_python_exports_and_signatures():
    assert_keeps("python", surface.python())


@pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")
def test_commands_flags_and_variables():
    assert_keeps("commands", surface.commands())


def test_routes_and_schemas(server):
    assert_keeps("routes", surface.routes(server.url))


def test_javascript_client():
    assert_keeps("javascript", surface.javascript())


def test_scorer_names(recognizer):
    assert_keeps("scorers", surface.scorers(recognizer))


@pytest.mark.parametrize("method", f"{METHODS} {VARIANTS}".split())
def test_adaptation_method_names(recognizer, method):
    profile, report = recognizer.adapt([], method)
    assert (profile, report.method) == (None, method)


def test_the_installed_command(monkeypatch, capsys):
    project = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())["project"]
    main = EntryPoint("voxfit", project["scripts"]["voxfit"], "console_scripts").load()
    monkeypatch.setattr(sys, "argv", ["voxfit", "--version"])
    with pytest.raises(SystemExit) as stopped:
        main()
    assert stopped.value.code == 0
    assert capsys.readouterr().out.startswith("voxfit ")


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda audio, text=None, *, profile=None: 0, None),
        (lambda audio, text=None, more=0, *, profile=None, other=0: 0, None),
        (lambda audio=None, text=None, profile=None: 0, None),
        (lambda audio, text=None: 0, "f no longer offers profile"),
        (lambda audio, text, *, profile=None: 0, "f now requires text"),
        (lambda audio, text=None, *, profile=None, rate: 0, "f now requires rate"),
        (lambda audio, more=0, text=None, *, profile=None: 0, "by position"),
        (lambda audio, *, text=None, profile=None: 0, "by position"),
    ],
)
def test_only_an_incompatible_signature_is_a_break(changed, fault):
    released = surface.describe("f", lambda audio, text=None, *, profile=None: 0)
    faults = list(surface.breaks(released, surface.describe("f", changed)))
    assert [fault in each for each in faults] == ([True] if fault else [])


def test_a_removed_method_is_a_break(monkeypatch):
    monkeypatch.delattr("voxfit.Recognizer.align")
    with pytest.raises(AssertionError, match=r"voxfit\.Recognizer\.align\(\) is gone"):
        assert_keeps("python", surface.python())


def test_only_an_incompatible_document_is_a_break(server):
    released = http.get(f"{server.url}/openapi.json").json()
    document = copy.deepcopy(released)
    schemas = document["components"]["schemas"]
    for name in ("Options", "Transcript"):
        schemas[name]["properties"]["new"] = {"type": "string"}
        schemas[name].setdefault("required", []).append("new")
    schemas["Options"]["properties"]["preset"]["enum"] = ["fast", "balanced", "new"]
    del schemas["Transcript"]["properties"]["duration"], document["paths"]["/v1/verify"]
    assert set(surface.breaks(surface.openapi(released), surface.openapi(document))) == {
        "POST /v1/verify is gone",
        "schema Options now requires new",
        "schema Options no longer offers preset: 'accurate'",
        "schema Transcript no longer offers duration: number",
    }
