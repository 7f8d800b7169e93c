"""The example on each protocol's page prints what its comment says."""

import re

import pytest

from tests.support.needs import ROOT


@pytest.mark.parametrize("protocol", ["vosk", "openai", "wyoming"])
def test_the_example(protocol, server, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / f"{protocol}.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    example = example.replace("localhost:8000", server.url.removeprefix("http://"))
    example = example.replace('"localhost", 10300', f'"127.0.0.1", {server.wyoming_port}')
    assert "localhost" not in example
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", example)
