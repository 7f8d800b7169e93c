"""The manual's examples run, its commands exist, and its links lead somewhere."""

import ast
import re
import shlex
import shutil

import pytest
from typer.main import get_command

from tests.support.needs import ROOT
from tests.support.samples import SAMPLES
from voxfit_cli import _build

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}

# What each page's examples show. The pages left out need a server, and have tests of their own.
PRINTED = {
    "README.md": f"{SAMPLES['lights'].text}\nFalse ['bathroom']",
    "adaptation.md": "held-back words",
    "assessment.md": "little omitted 0.0",
    "commands.md": "turn on / the kitchen light",
    "grammars.md": "Switch {'state': 'on', 'room': 'kitchen'}",
    "language.md": SAMPLES["meeting"].text,
    "library.md": "True turn on the kitchen light",
    "verification.md": "True [('Turn', 'ok')",
}
TESTED_ELSEWHERE = {"clients.md", "openai.md", "scorers.md", "tutor.md", "vosk.md", "wyoming.md"}


def blocks(name, language):
    return re.findall(rf"```(?:{language})\n(.*?)```", PAGES[name].read_text(), re.DOTALL)


def run(example, names):
    """As at Python's prompt, which shows the value of a line that is only an expression."""
    for statement in ast.parse(example).body:
        exec(compile(ast.Interactive([statement]), "<example>", "single"), names)


def test_no_example_is_left_out():
    assert {name for name in PAGES if blocks(name, "python")} == {*PRINTED, *TESTED_ELSEWHERE}


@pytest.mark.parametrize("name", PRINTED)
def test_python_examples(name, recognizer, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "samples", "samples")
    for recording in ("later.wav", "visit.wav"):
        shutil.copy(SAMPLES["meeting"].path, recording)
    (tmp_path / "notes.txt").write_text(SAMPLES["meeting"].text)
    takes = [(str(sample.path), sample.text) for sample in SAMPLES.values()]
    for example in blocks(name, "python"):
        run(example, {"recognizer": recognizer, "audio": "visit.wav", "takes": takes})
    assert PRINTED[name] in capsys.readouterr().out


def commands(name):
    script = "".join(blocks(name, "sh|console")).replace("\\\n", " ")
    return re.findall(r"^(?:\$ )?(?:\w+=\S+ )*(?:\.venv/bin/)?voxfit (.*)", script, re.M)


def links(name):
    return re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name].read_text())


def test_commands_and_links_are_found():
    assert "stream samples/weather.wav" in commands("README.md")
    assert ("docs/api.md", "speakers") in links("README.md")


@pytest.mark.parametrize("name", [*filter(commands, PAGES)])
def test_commands_and_their_flags_exist(name):
    for line in commands(name):
        words = shlex.split(line.split(" | ")[0], comments=True)
        command = get_command(_build(words[0]))
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        known = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize("name", [*filter(links, PAGES)])
def test_links(name):
    for target, anchor in links(name):
        linked = PAGES[name].parent / target if target else PAGES[name]
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
