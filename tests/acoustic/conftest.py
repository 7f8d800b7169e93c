import pytest

from tests.support.sphinx_files import write_sphinx_model
from voxfit.acoustic.sphinx.importer import read_acoustic_model


@pytest.fixture
def tiny(tmp_path):
    """A small continuous model."""
    write_sphinx_model(tmp_path / "sphinx")
    return read_acoustic_model(tmp_path / "sphinx")
