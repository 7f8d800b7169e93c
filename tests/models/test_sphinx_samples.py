"""Imported models of the other kinds must recognise real speech."""

import numpy as np

from tests.support import needs
from voxfit import Recognizer
from voxfit.audio.files import Audio
from voxfit.models.sphinx import import_sphinx


def read_raw(path):
    return Audio(np.fromfile(path, "<i2").astype(np.float32) / 32768, 16000, ())


def test_a_continuous_model_with_a_text_definition(tmp_path):
    data = needs.sphinx_testdata()
    sources = data / "an4_ci_cont", data / "turtle.dic", data / "turtle.lm.bin"
    recognizer = Recognizer(import_sphinx(*sources, tmp_path / "an4"))
    # With its n-gram, so small a model errs here, in PocketSphinx's first pass too.
    options = {"grammar": (data / "goforward.gram").read_text()}
    heard = recognizer.recognize(read_raw(data / "goforward.raw"), options)
    assert heard.text == "go forward ten meters"


def test_a_semi_continuous_model_with_clustered_weights(tmp_path):
    data = needs.sphinx_testdata() / "tidigits"
    sources = data / "hmm", data / "lm/tidigits.dic", data / "lm/tidigits.lm.bin"
    recognizer = Recognizer(import_sphinx(*sources, tmp_path / "digits"))
    assert recognizer.recognize(read_raw(data / "dhd.2934z.raw")).text == "two nine three four zero"
