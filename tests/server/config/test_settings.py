import os
from pathlib import Path

import pytest

from tests.support.needs import ROOT
from voxfit.errors import OptionsError
from voxfit_server.config.settings import Settings


def test_flags_beat_variables_which_beat_defaults(monkeypatch):
    monkeypatch.setenv("VOXFIT_PORT", "9000")
    monkeypatch.setenv("VOXFIT_THREADS", "7")
    monkeypatch.setenv("VOXFIT_EXTRA_MODELS", os.pathsep.join(["a", "b"]))
    settings = Settings.load(port=9001, threads=None)
    assert (settings.host, settings.port, settings.threads) == ("127.0.0.1", 9001, 7)
    assert settings.extra_models == [Path("a"), Path("b")]


def test_a_bad_value_names_its_flag_and_its_variable(monkeypatch):
    monkeypatch.setenv("VOXFIT_MAX_SESSIONS", "many")
    with pytest.raises(OptionsError, match="--max-sessions or VOXFIT_MAX_SESSIONS"):
        Settings.load()


def test_every_setting_is_documented():
    docs = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    flags = [f"`--{name.replace('_', '-')}`" for name in Settings.model_fields]
    assert [flag for flag in flags if flag not in docs] == []
