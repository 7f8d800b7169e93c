from pathlib import Path

import pytest

from tests.support.sphinx_files import write_sphinx_model
from voxfit import Recognizer
from voxfit.errors import ModelError
from voxfit.models.model import SHIPPED
from voxfit.models.named import open_model
from voxfit.models.sphinx import import_sphinx

SAMPLES = Path(__file__).parents[2] / "samples"


def test_the_read_speech_model_opens_by_name_and_recognises():
    recognizer = Recognizer("en-us-read")
    assert recognizer.model.name == "en-us-read"
    assert recognizer.model.fingerprint == "ca9e8bff17b6c75a"  # which released profiles name
    assert recognizer.model.part("scorers") == SHIPPED / "en-us-read" / "scorers"
    options = {"phrases": ["yes", "no", "stop"], "reject": False}
    assert recognizer.recognize(SAMPLES / "yes.wav", options).text == "yes"


def test_the_classic_model_keeps_the_fingerprint_that_released_profiles_name():
    assert open_model("en-us-classic").fingerprint == "4d36a890b3d35b1b"


def test_a_models_folder_comes_before_a_name(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert open_model(Path("en-us")).folder == model.folder
    with pytest.raises(ModelError, match="there is no model"):
        open_model("en-us-unknown")

    write_sphinx_model(tmp_path / "sphinx")
    (tmp_path / "dict").write_text("ab A B\n")
    import_sphinx("sphinx", "dict", None, "en-us", name="mine")
    assert open_model("en-us").name == "mine"
