"""A profile must come back as it was, and refuse to be anything else."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from tests.support.samples import SAMPLES
from voxfit import ModelError, Profile
from voxfit.adaptation.adapt import Recording
from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationData
from voxfit.adaptation.methods.stacks import Fitter
from voxfit.adaptation.recordings import gather
from voxfit.adaptation.transforms import GaussianShifts, SpeakerTransforms
from voxfit.audio.files import read_audio
from voxfit.options import Options


@pytest.fixture(scope="module")
def profile(model):
    context, sample = AdaptationContext.of(model, Options(phrases=["yes"])), SAMPLES["weather"]
    prepared = gather(context, [Recording("one", read_audio(sample.path), sample.text)])
    fitter = Fitter(context, AdaptationData(model.acoustic, prepared.utterances))
    transforms = fitter.fit(("fmllr", "mllr", "map"))
    return Profile(
        model.name, model.fingerprint, "auto", prepared.mean, transforms, 7, frozenset([5])
    )


def test_a_saved_profile_gives_the_same_results(profile, recognizer, tmp_path):
    profile.save(tmp_path / "p")
    loaded, sample = Profile.load(tmp_path / "p"), SAMPLES["weather"]
    first, second = (recognizer.recognize(sample.path, profile=p) for p in (profile, loaded))
    assert first == second
    assert (first.text, first.segments[0].profile) == (sample.text, 7)
    assert (loaded.to_bytes(), loaded.sources) == (profile.to_bytes(), {5})
    assert [path.name for path in tmp_path.iterdir()] == ["p"]


def test_every_finite_half_shifts_a_mean_by_its_value(model):
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    halves, dimension = halves[np.isfinite(halves)], model.acoustic.means.shape[2]
    moves = np.resize(halves, (len(halves) // dimension + 1, dimension))
    shifts = GaussianShifts(np.arange(len(moves), dtype=np.int32), moves, np.zeros_like(moves))
    centred = replace(model.acoustic, means=np.zeros_like(model.acoustic.means))
    means = SpeakerTransforms(shifts=shifts).apply(centred).means.reshape(-1, dimension)
    np.testing.assert_array_equal(means[: len(moves)], moves)


def test_a_profile_of_another_model_is_refused(profile, recognizer):
    other = replace(profile, model_name="other", model_fingerprint="0123")
    with pytest.raises(ModelError, match="made for the model 'other'"):
        recognizer.recognize(SAMPLES["yes"].path, profile=other)


def test_a_damaged_file_is_refused(profile):
    data = profile.to_bytes()
    flipped = bytearray(data)
    flipped[len(data) // 2] ^= 1
    for broken in b"", b"not a profile", data[:-30], data[: len(data) // 2], bytes(flipped):
        with pytest.raises(ModelError, match="not a usable speaker profile"):
            Profile.from_bytes(broken)


def test_a_newer_format_asks_for_an_upgrade():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("meta.json", json.dumps({"kind": "speaker profile", "version": 2}))
    with pytest.raises(ModelError, match="upgrade voxfit"):
        Profile.from_bytes(data.getvalue())


@pytest.mark.parametrize(
    ("part", "name", "spoil"),
    [
        ("classes", "class_of", lambda array: array + 1000),
        ("classes", "class_of", lambda array: array - 1000),
        ("classes", "means", lambda array: array * np.nan),
        ("classes", "means", lambda array: array[:, :, 1:]),
        ("shifts", "gaussians", lambda array: array + 10**6),
        ("shifts", "means", lambda array: array.astype(np.float64)),
        ("shifts", "means", lambda array: np.where(array < 0, -np.inf, array)),
        ("shifts", "means", lambda array: np.where(array > 0, np.nan, array)),
        ("shifts", "log_variances", lambda array: np.where(array < 0, -11, array)),
        ("weights", "group_of", lambda array: array[1:]),
        ("weights", "places", lambda array: array[::-1]),
        ("weights", "top_ups", lambda array: -array),
    ],
)
def test_no_array_reaches_a_kernel_unchecked(profile, model, part, name, spoil):
    arrays = getattr(profile.changes, part)
    spoiled = arrays._replace(**{name: spoil(getattr(arrays, name))})
    data = replace(profile, changes=replace(profile.changes, **{part: spoiled})).to_bytes()
    with pytest.raises(ModelError, match="not a usable speaker profile"):
        Profile.from_bytes(data).check_fits(model)
