import json
from dataclasses import fields, replace

import numpy as np
import pytest

from voxfit.acoustic.model import AcousticModel
from voxfit.errors import ModelError


def test_a_saved_model_comes_back_equal(tiny, tmp_path):
    tiny.save(tmp_path / "saved")
    loaded = AcousticModel.load(tmp_path / "saved")
    for field in fields(tiny):
        np.testing.assert_array_equal(getattr(loaded, field.name), getattr(tiny, field.name))
    assert loaded.fingerprint == tiny.fingerprint
    assert replace(tiny, means=tiny.means + 1).fingerprint != tiny.fingerprint


def test_states_know_their_phone_and_position(tiny):
    assert tiny.state_phone.tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 0, 0, 1]
    assert tiny.state_position.tolist() == [0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0]


@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("means", (0, 0, 0), np.nan),
        ("variances", (0, 0, 0), 0),
        ("variances", (0, 0, 0), np.nan),
        ("weights", (0, 0), [-1, 2]),
        ("weights", (0, 0, 0), 5),
        ("stream_bounds", 1, 40),
        ("codebook_of", 0, 11),
        ("codebook_of", 0, -1),
        ("hmm_of", (0, 0, 0, 0), 99),
        ("hmm_of", (0, 0, 0, 0), 1),
        ("hmm_states", (0, 0), 11),
        ("hmm_phone", 0, 1),
        ("hmm_transition", 0, 4),
        ("transitions", (0, 0, 0), np.nan),
        ("transitions", (0, 1), [np.log(0.5), -np.inf, np.log(0.5)]),
        ("transitions", (0, 1), [-np.inf, 0, -np.inf]),
        ("is_filler", 3, False),
    ],
)
def test_a_bad_value_is_refused(tiny, name, index, value):
    getattr(tiny, name)[index] = value
    with pytest.raises(ModelError):
        tiny.validate()


@pytest.mark.parametrize(
    "spoil", [lambda a: a[:-1], lambda a: a[:0], lambda a: a[None], lambda a: a.astype(np.float64)]
)
def test_any_misshapen_array_is_refused_on_loading(tiny, tmp_path, spoil):
    tiny.save(tmp_path / "saved")
    for path in sorted((tmp_path / "saved").glob("*.npy")):
        array = np.load(path)
        np.save(path, spoil(array))
        with pytest.raises(ModelError, match="damaged"):
            AcousticModel.load(tmp_path / "saved")
        np.save(path, array)


@pytest.mark.parametrize(
    "change",
    [{"version": 99}, {"meta": None}, {"meta": {"phones": [1, 2, 3, 4], "silence": 3}}],
)
def test_a_bad_header_is_refused(tiny, tmp_path, change):
    tiny.save(tmp_path / "saved")
    header = tmp_path / "saved" / "meta.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | change))
    with pytest.raises(ModelError):
        AcousticModel.load(tmp_path / "saved")
