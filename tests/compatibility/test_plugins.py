"""Scorers written for a release keep working, installed or registered."""

import os
import shutil
import subprocess
import sys

from tests.compatibility.surface import RELEASES
from tests.support.samples import SAMPLES

ENTRY_POINTS = """
[voxfit.sources]
textbook = plugin:Likelihoods

[voxfit.transformations]
floored = plugin:floored
"""
PROGRAM = """
import sys

import plugin
from voxfit import Recognizer
from voxfit.scoring.registry import register_source, register_transformation

register_source("by-hand", plugin.Likelihoods)
register_transformation("floored-by-hand", plugin.floored)
recognizer = Recognizer()
for scorer in sys.argv[2:]:
    options = {"scorer": scorer, "phrases": ["no", "yes", "stop"], "reject": False}
    print(recognizer.recognize(sys.argv[1], options).text)
"""


def test_a_released_plugin_recognises(tmp_path):
    shutil.copy(RELEASES / "0.1.0" / "plugin.py", tmp_path)
    info = tmp_path / "plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    scorers = ["floored", "regression+floored", "textbook", "by-hand+floored-by-hand"]
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    printed = subprocess.check_output(
        [sys.executable, "-c", PROGRAM, SAMPLES["yes"].path, *scorers],
        env=os.environ | {"PYTHONPATH": path},
        text=True,
    )
    assert printed.splitlines() == ["yes"] * len(scorers)
