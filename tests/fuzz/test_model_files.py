"""A damaged model or profile is refused, or else is safe to recognise with."""

import io
import json
import shutil
import zipfile

import numpy as np
import pytest

from tests.support.mutations import damage_array, damage_bytes, damage_json, damage_text
from tests.support.samples import SAMPLES
from tests.support.sphinx_files import write_sphinx_model
from voxfit import Profile, Recognizer
from voxfit.adaptation.transforms import (
    ClassTransforms,
    GaussianShifts,
    SpeakerTransforms,
    WeightUpdates,
)
from voxfit.audio.files import Audio
from voxfit.models.sphinx import import_sphinx

AUDIO = Audio(SAMPLES["yes"].samples, 16000)
ARPA = """\\data\\
\\1-grams:
-99 <s> -0.5
-1 </s>
-0.5 ab -0.1
-0.25 ba
\\2-grams:
-0.1 <s> ab
-0.2 ab ba
\\end\\
"""
FEAT_PARAMS = """-feat 1s_c_d_dd -cmn batch -samprate 16000 -frate 100 -wlen 0.0256 -nfft 512
-nfilt 25 -lowerf 130 -upperf 6800 -ncep 13 -lifter 22 -alpha 0.97 -svspec 0-38 -remove_noise yes
"""


@pytest.fixture
def sources(tmp_path, monkeypatch):
    monkeypatch.setenv("VOXFIT_CACHE_DIR", str(tmp_path / "cache"))
    write_sphinx_model(tmp_path / "sphinx")
    (tmp_path / "sphinx" / "feat.params").write_text(FEAT_PARAMS)
    (tmp_path / "dict").write_text("ab A B\nba B A\na A\nb B\n")
    (tmp_path / "arpa").write_text(ARPA)
    return tmp_path / "sphinx", tmp_path / "dict", tmp_path / "arpa"


@pytest.fixture
def tiny(sources, tmp_path):
    model = import_sphinx(*sources, tmp_path / "tiny", language="xx")
    model.g2p.save(model.folder / "guesser")
    return model


def use(recognizer, **keywords):
    """Dictate, and verify a word that must be guessed. The answers must be strict JSON."""
    for answer in (
        recognizer.recognize(AUDIO, {"alternatives": 2}, **keywords),
        recognizer.verify(AUDIO, "ab baba", **keywords),
    ):
        json.dumps(answer.model_dump(), allow_nan=False)


def damage_file(rng, name, data):
    if name in ("mdef", "noisedict", "feat.params") and rng.random() < 0.9:
        return damage_text(rng, data)
    if name.endswith(".json") and rng.random() < 0.9:
        return json.dumps(damage_json(rng, json.loads(data))).encode()
    if name.endswith(".npy") and rng.random() < 0.8:
        np.save(file := io.BytesIO(), damage_array(rng, np.load(io.BytesIO(data))))
        return file.getvalue()
    return damage_bytes(rng, data)


def damage_folder(rng, whole, copy):
    """Each round has new files, as the last round's may still be memory-mapped."""
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(whole, copy)
    files = sorted(path for path in copy.rglob("*") if path.is_file())
    victim = rng.choices(files, [1 if path.suffix == ".npy" else 4 for path in files])[0]
    victim.write_bytes(damage_file(rng, victim.name, victim.read_bytes()))
    return copy


def test_sphinx_files(fuzz, sources, tmp_path):
    def trial(rng):
        folder = damage_folder(rng, sources[0], tmp_path / "damaged")
        use(Recognizer(import_sphinx(folder, *sources[1:], tmp_path / "out")))

    fuzz(trial, 80)


def test_stored_models(fuzz, tiny, tmp_path):
    fuzz(lambda rng: use(Recognizer(damage_folder(rng, tiny.folder, tmp_path / "damaged"))), 120)


def test_profiles(fuzz, tiny):
    recognizer, (states, size, dimension) = Recognizer(tiny), tiny.acoustic.means.shape
    some, identity = np.arange(3, dtype=np.int32), np.eye(dimension, dimension + 1, dtype="f4")
    transforms = SpeakerTransforms(
        identity,
        ClassTransforms(
            np.zeros((1, states, size), "i4"),
            np.roll(identity, 1, axis=1)[None],
            np.zeros((1, dimension), "f4"),
        ),
        GaussianShifts(some, *np.zeros((2, 3, dimension), "f2")),
        WeightUpdates(np.zeros(states, "i4"), np.zeros((1, 1, size), "f2"), some, np.ones(3, "f2")),
    )
    mean = tiny.front_end.measure([tiny.front_end.analyse(AUDIO)])
    whole = Profile(tiny.name, tiny.fingerprint, "auto", mean, transforms, 1).to_bytes()

    def damaged(rng):
        with zipfile.ZipFile(io.BytesIO(whole)) as source:
            victim = rng.choice(source.namelist())
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as target:
                for name in source.namelist():
                    data = source.read(name)
                    target.writestr(name, damage_file(rng, name, data) if name == victim else data)
        return packed.getvalue()

    def trial(rng):
        data = damage_bytes(rng, whole) if rng.random() < 0.2 else damaged(rng)
        use(recognizer, profile=Profile.from_bytes(data))

    fuzz(trial, 200)
