import re
import runpy
import sys

from tests.support.needs import ROOT
from tests.support.samples import SAMPLES

EXAMPLE = ROOT / "examples" / "reading_tutor"


def test_the_tutor_names_the_skipped_word_and_the_wrong_sound(server, monkeypatch, capsys):
    files = EXAMPLE / "passage.txt", SAMPLES["weather"].path
    monkeypatch.setattr(sys, "argv", ["tutor.py", *map(str, files), "--url", server.url])
    runpy.run_path(str(EXAMPLE / "tutor.py"), run_name="__main__")
    out = capsys.readouterr().out
    assert "The feather will probably be very nice in the morning." in out
    assert "Skipped: probably" in out
    assert "Practise feather /fɛðɝ/: /f/ sounded like /w/" in out


def test_the_tutorial_quotes_the_example():
    def unindented(code):
        return re.sub(r"(?m)^ +", "", code)

    quotes = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "tutor.md").read_text(), re.DOTALL)
    program = unindented((EXAMPLE / "tutor.py").read_text())
    assert [unindented(quote) in program for quote in quotes] == [True] * 3
