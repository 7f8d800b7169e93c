"""The examples in the client's documentation, run against the tests' own server."""

import re

from tests.support.needs import ROOT
from tests.support.samples import SAMPLES


def test_the_examples_print_what_was_said(server, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "clients.md").read_text()
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        redirected, clients = re.subn(r"Client\([^)]*\)", f"Client({server.url!r})", example)
        assert clients == 1
        exec(redirected, {})
    said = [SAMPLES[name].text for name in ("yes", "weather", "lights")]
    assert capsys.readouterr().out.splitlines() == said
