import shutil

import numpy as np
import pytest

from tests.support.sphinx_files import write_s3, write_sphinx_model
from voxfit.audio.files import Audio
from voxfit.errors import ModelError
from voxfit.features.cepstral.prior import MeanPrior
from voxfit.models import classic
from voxfit.models.model import SHIPPED, Model
from voxfit.models.sphinx import import_sphinx

ARPA = "\\data\\\nngram 1=4\n\n\\1-grams:\n-99 <s>\n-1 </s>\n-0.5 ab\n-0.25 ba\n\n\\end\\\n"


@pytest.fixture
def sources(tmp_path):
    write_sphinx_model(tmp_path / "sphinx")
    (tmp_path / "dict").write_text("ab A B\nba B A\na A\nb B\n")
    (tmp_path / "arpa").write_text(ARPA)
    return tmp_path / "sphinx", tmp_path / "dict", tmp_path / "arpa"


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("VOXFIT_CACHE_DIR", str(tmp_path / "cache"))


def test_an_imported_model_can_be_moved(sources, tmp_path):
    first = import_sphinx(*sources, tmp_path / "tiny", language="xx")
    model = Model.load(shutil.move(first.folder, tmp_path / "moved"))
    assert (model.name, model.language, model.fingerprint) == ("tiny", "xx", first.fingerprint)
    assert model.lexicon["ba"] == (("B", "A"),)
    assert model.ngram.order == 1
    assert model.word_graph.score(["ab"]) == pytest.approx(-1.5 * np.log(10))
    assert model.part("scorers") is None


def test_a_model_replaces_a_model_and_nothing_else(sources, tmp_path):
    first = import_sphinx(*sources, tmp_path / "out")
    second = import_sphinx(*sources[:2], None, tmp_path / "out")
    assert (second.ngram, second.word_graph) == (None, None)
    assert second.fingerprint != first.fingerprint
    with pytest.raises(ModelError, match="not a model"):
        import_sphinx(*sources, sources[0])
    assert (sources[0] / "mdef").exists()


def test_a_feature_transform_reaches_the_front_end(sources, tmp_path):
    plain = import_sphinx(*sources, tmp_path / "plain").front_end
    write_sphinx_model(sources[0], widths=(5,))
    with pytest.raises(ModelError, match="39 features"):
        import_sphinx(*sources, tmp_path / "out")

    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(1, 39, 39))
    write_s3(sources[0] / "feature_transform", matrix.shape, matrix)
    projected = import_sphinx(*sources, tmp_path / "out").front_end
    audio = Audio(rng.normal(0, 0.1, 4000).astype(np.float32), 16000, ())
    expected = plain.features(audio) @ matrix[0, :5].T
    np.testing.assert_allclose(projected.features(audio), expected, atol=1e-3)


def test_wrong_folders_are_explained(sources, tmp_path):
    with pytest.raises(ModelError, match="no model"):
        Model.load(tmp_path / "absent")
    with pytest.raises(ModelError, match="voxfit model import"):
        Model.load(sources[0])
    with pytest.raises(ModelError, match="mdef"):
        import_sphinx(tmp_path, *sources[1:], tmp_path / "out")


def test_a_language_model_of_other_words_is_refused(sources, tmp_path):
    sources[1].write_text("other A\n")
    with pytest.raises(ModelError, match="no word of the lexicon"):
        import_sphinx(*sources, tmp_path / "out")


def test_words_with_unknown_phones_are_left_out_unless_most_are(sources, tmp_path, caplog):
    sources[1].write_text("ab A B\nab(2) A P\nba B A\npa P A\n")
    lexicon = import_sphinx(*sources, tmp_path / "out").lexicon
    assert dict(lexicon) == {"ab": (("A", "B"),), "ba": (("B", "A"),)}
    assert "line 2" in caplog.text
    sources[1].write_text("ab A P\nba P A\na A\n")
    with pytest.raises(ModelError, match="'P' is not a phone"):
        import_sphinx(*sources, tmp_path / "out")


def test_a_g2p_is_learnt_from_the_lexicon(sources, tmp_path, own_cache):
    model = import_sphinx(*sources, tmp_path / "out")
    assert model.g2p.guess("bab") == [("B", "A", "B")]


def test_the_classic_model_is_converted_again_only_when_its_inputs_change(
    sources, tmp_path, own_cache, monkeypatch
):
    monkeypatch.setattr(classic, "ARCHIVE", tmp_path / "cmu.zip")
    classic.write_archive(*sources, classic.ARCHIVE)
    monkeypatch.setattr(classic, "MEAN_PRIOR", tmp_path / "prior")

    def converts():
        steps = []
        classic.classic_model(steps.append)
        return bool(steps)

    MeanPrior.flat(13, 1.0).save(tmp_path / "prior")
    assert [converts(), converts()] == [True, False]
    sources[1].write_text("ab A B\n")
    classic.write_archive(*sources, classic.ARCHIVE)
    assert [converts(), converts()] == [True, False]
    MeanPrior.flat(13, 2.0).save(tmp_path / "prior")
    assert classic.classic_model().front_end.prior.wide.silence[0] == -30
    monkeypatch.setattr(classic, "REVISION", classic.REVISION + 1)
    assert [converts(), converts()] == [True, False]


def test_the_classic_model(classic_model):
    assert classic_model.name == "en-us-classic"
    assert classic_model.fingerprint == "4d36a890b3d35b1b"  # Users' profiles name it.
    assert classic_model.acoustic.weights.shape == (5126, 3, 128)
    assert classic_model.lexicon["speech"] == (("S", "P", "IY", "CH"),)
    assert classic_model.part("mean_prior") == SHIPPED / "en-us-classic" / "mean_prior"


def test_a_damaged_or_missing_archive_is_explained(tmp_path, own_cache, monkeypatch):
    start = classic.ARCHIVE.read_bytes()[:100_000]
    monkeypatch.setattr(classic, "ARCHIVE", tmp_path / "cmu.zip")
    with pytest.raises(ModelError, match="missing: install voxfit again"):
        classic.classic_model()
    classic.ARCHIVE.write_bytes(start)
    with pytest.raises(ModelError, match=r"damaged .*install voxfit again"):
        classic.classic_model()
