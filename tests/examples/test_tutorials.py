"""The programs in examples/ print what the tutorials say that they do."""

import re
import runpy
import shlex
import sys

import pytest

from benchmarks.support.tones import dialled, played
from tests.support.needs import ROOT
from tests.support.sounds import hush, joined, spoken, written
from voxfit.audio.files import read_audio

PAGE = (ROOT / "docs" / "tutorials.md").read_text()
SHOWN = dict(re.findall(r"```console\n\$ python (.*?)\n(.*?)```", PAGE, re.DOTALL))
ASSISTANT, MENU = "examples/home_assistant/assistant.py", "examples/phone_menu/menu.py"


@pytest.fixture
def run(server, monkeypatch, capsys):
    def output_of(script, *arguments):
        url = ["--url", server.url] if script == MENU else []
        monkeypatch.setattr(sys, "argv", [script, *url, *map(str, arguments)])
        runpy.run_path(script, run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(ROOT)
    return output_of


@pytest.mark.parametrize("script", [ASSISTANT, MENU])
def test_the_tutorial(run, script):
    (command,) = (command for command in SHOWN if command.startswith(script))
    assert run(*shlex.split(command)) == SHOWN[command]


def test_the_assistant_gives_up_waiting_and_refuses_an_opposite(run, tmp_path):
    said = (
        read_audio(spoken(text)).samples for text in ("computer", "computer lock the back door")
    )
    (tmp_path / "a.wav").write_bytes(written(joined(next(said), hush(9), next(said))))
    replies = run(ASSISTANT, tmp_path / "a.wav").splitlines()
    assert replies == ["Yes?", "Never mind.", "Yes?", "Sorry, I did not get that."]


def test_the_menu_takes_keys_and_survives_a_caller_who_hangs_up(run, tmp_path):
    for keys in "20241207", "1":
        tones = played(dialled(keys, 0.06, 0.06), 16000)
        (tmp_path / keys).write_bytes(written(tones, 8000, "ULAW", "RAW"))
    assert run(MENU, tmp_path / "20241207", tmp_path / "1").endswith("account 20241207.\n")
    assert run(MENU, tmp_path / "20241207").endswith("Please hold for an operator.\n")
