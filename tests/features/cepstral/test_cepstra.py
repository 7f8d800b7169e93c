import subprocess

import numpy as np
import pytest
import soundfile

from tests.support import needs
from tests.support.samples import SAMPLES
from voxfit.errors import ModelError
from voxfit.features.cepstral.context import apply_context
from voxfit.features.cepstral.front_end import CepstralConfig, CepstralFrontEnd


def parse(flags):
    words = flags.split()
    return dict(zip(words[::2], words[1::2], strict=True))


@pytest.mark.parametrize(
    "flags",
    [
        "-lowerf 130 -upperf 6800 -nfilt 25 -transform dct -lifter 22 -remove_noise yes",
        "-nfilt 40",
        "-lowerf 1 -upperf 4000 -nfilt 20 -round_filters no -remove_dc yes -wlen .025",
        "-transform htk -unit_area no -lifter 15 -alpha 0.9 -ncep 16",
        "-doublebw yes -lowerf 200 -upperf 6000 -nfft 1024 -frate 80",
    ],
)
def test_cepstra_match_sphinx_fe(tmp_path, flags):
    speech = SAMPLES["weather"].samples
    # Sphinx's floors, which voxfit lowers, play no part above this much noise.
    noisy = 0.7 * speech + np.random.default_rng(0).normal(0, 0.005, len(speech))
    noisy[0] = 0
    soundfile.write(tmp_path / "in.wav", noisy, 16000, "PCM_16")
    params = parse(f"-remove_noise no -remove_silence no -mswav yes -ofmt text {flags}")
    command = [needs.program("sphinx_fe"), "-i", "in.wav", "-o", "out.txt"]
    command += [word for pair in params.items() for word in pair]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    expected = np.loadtxt(tmp_path / "out.txt")[:-1]  # its last window is incomplete

    samples, _ = soundfile.read(tmp_path / "in.wav", dtype="float32")
    cepstra = CepstralFrontEnd.from_feat_params(params).cepstra(samples, 16000)
    assert cepstra.shape == expected.shape
    error = np.abs(cepstra - expected) / expected.std(axis=0)
    assert error.mean() < 0.002
    assert error.max() < 0.05


CEPSTRA = np.random.default_rng(1).normal(size=(30, 13)).astype(np.float32)


def features_of(front_end):
    return apply_context(front_end.context_weights, CEPSTRA, 0, len(CEPSTRA))


def at(offset):
    return CEPSTRA[np.clip(np.arange(30) + offset, 0, 29)]


C, D, LD, DD = at(0), at(2) - at(-2), at(4) - at(-4), (at(3) - at(-1)) - (at(1) - at(-3))
POWER = [C[:, :1], D[:, :1], DD[:, :1]]


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        ("-feat 1s_c_d_dd -svspec 0-12/13-25/26-38", [C, D, DD]),
        ("-feat 1s_c_d_dd -svspec 13-25/1,2,26", [D, C[:, 1:3], DD[:, :1]]),
        ("-feat 1s_c_d_ld_dd", [C, D, LD, DD]),
        ("-feat s2_4x", [C[:, 1:], D[:, 1:], LD[:, 1:], *POWER, DD[:, 1:]]),
        ("-feat s3_1x39", [C[:, 1:], D[:, 1:], *POWER, DD[:, 1:]]),
        ("-feat cep", [C]),
    ],
)
def test_feature_types(flags, columns):
    features = features_of(CepstralFrontEnd.from_feat_params(parse(flags)))
    np.testing.assert_allclose(features, np.hstack(columns), atol=1e-5)


@pytest.mark.parametrize(("splice", "columns"), [(None, [C, D, DD]), (1, [at(-1), C, at(1)])])
def test_a_projection_survives_saving(tmp_path, splice, columns):
    projection = np.random.default_rng(2).normal(size=(20, 39))
    CepstralFrontEnd(CepstralConfig(splice=splice), projection).save(tmp_path / "front")
    features = features_of(CepstralFrontEnd.load(tmp_path / "front"))
    np.testing.assert_allclose(features, np.hstack(columns) @ projection.T, atol=1e-4)


def test_cmn_none_leaves_the_mean_in():
    front_end, samples = CepstralFrontEnd.from_feat_params({"cmn": "none"}), SAMPLES["yes"].samples
    samples = samples + np.random.default_rng(3).normal(0, 1e-4, len(samples))
    stream = front_end.stream(16000)
    features = np.concatenate([stream.accept(samples), stream.flush()])
    np.testing.assert_array_equal(features[:, :13], front_end.cepstra(samples, 16000))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-agc max", "agc"),
        ("-varnorm yes", "varnorm"),
        ("-feat fancy", "fancy"),
        ("-nfilt many", "nfilt"),
        ("-nfft 256", "FFT"),
        ("-upperf 9000", "half the sample rate"),
        ("-svspec 0-39", "svspec"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(flags, cause):
    with pytest.raises(ModelError, match=cause):
        CepstralFrontEnd.from_feat_params(parse(flags))
