"""Things from outside the repository that some tests need. Each skips by name when absent."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CORPORA = Path(os.environ.get("VOXFIT_TEST_CORPORA", ROOT.parent / "shared" / "corpora"))


def corpus(name):
    """The folder of a speech corpus, such as "read-test"."""
    return path(CORPORA / name, f"the {name} corpus")


def program(name):
    """The path of a program, such as "sox"."""
    return shutil.which(name) or pytest.skip(f"needs {name}")


def path(location, name):
    """A file or folder that `name` provides."""
    if not Path(location).exists():
        pytest.skip(f"needs {name}")
    return Path(location)


def pocketsphinx():
    """The package, which has wheels for only some Pythons."""
    if importlib.util.find_spec("pocketsphinx") is None:
        pytest.skip("needs the pocketsphinx package")
    return importlib.import_module("pocketsphinx")


def sphinx_english(name):
    """A file or folder of CMU's US English model, as that package has it."""
    return Path(pocketsphinx().get_model_path("en-us")) / name


def sphinx_testdata():
    """Small Sphinx models, grammars and recordings."""
    return path("/usr/share/pocketsphinx/test/data", "pocketsphinx-testdata")
