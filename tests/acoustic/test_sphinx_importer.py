import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from tests.support import needs
from tests.support.samples import SAMPLES
from tests.support.sphinx_files import MDEF, PHONES, STATES, write_s3, write_sphinx_model
from voxfit.acoustic.model import Position
from voxfit.acoustic.sphinx.importer import (
    read_acoustic_model,
    read_feat_params,
    read_feature_transform,
)
from voxfit.acoustic.sphinx.parameters import read_gaussians, read_sendump
from voxfit.errors import ModelError


@pytest.fixture(scope="module")
def english():
    return read_acoustic_model(needs.sphinx_english("en-us"))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("codebooks", "codebook_of"),
    [(STATES, list(range(STATES))), (PHONES, [0, 0, 1, 1, 2, 2, 3, 3, 0, 0, 1]), (1, [0] * STATES)],
)
def test_each_kind_of_tying_in_each_byte_order(tmp_path, order, codebooks, codebook_of):
    written = write_sphinx_model(tmp_path, codebooks, widths=(2, 3), order=order)
    model = read_acoustic_model(tmp_path)
    assert model.codebook_of.tolist() == codebook_of
    assert model.stream_bounds.tolist() == [0, 2, 5]
    for name in "means", "variances":
        expected = [np.hstack(streams) for streams in written[name]]
        np.testing.assert_allclose(getattr(model, name), expected, rtol=1e-6)
    counts = written["mixture_weights"]
    np.testing.assert_allclose(model.weights, counts / counts.sum(2, keepdims=True), rtol=1e-5)
    np.testing.assert_allclose(np.exp(model.transitions[0]), [[0.75, 0.25, 0], [0, 0.5, 0.5]], 1e-6)


def test_missing_triphones_back_off(tiny):
    a, b, noise, silence = range(4)

    def states(*triphone):
        return tiny.hmm_states[tiny.hmm_of[triphone]].tolist()

    assert tiny.is_filler.tolist() == [False, False, True, True]
    assert len(tiny.hmm_states) == PHONES + 2
    assert states(Position.END, a, b, b) == [8, 9]  # Another position.
    assert states(Position.BEGIN, a, noise, b) == [8, 9]  # A noise counts as silence.
    assert states(Position.END, b, a, a) == [10, 3]  # Silence beyond the word's edge.
    assert states(Position.INTERNAL, b, a, a) == [2, 3]  # No context.
    assert states(Position.SINGLE, silence, a, b) == [6, 7]


def test_triphones_are_those_that_pocketsphinx_aligns(english):
    """Made-up words bring rare contexts, which need the back-off."""
    rng = np.random.default_rng(0)
    speech = [p for p, filler in zip(english.phones, english.is_filler, strict=True) if not filler]
    decoder = needs.pocketsphinx().Decoder(
        lm=None, dict=None, bestpath=False, beam=0, wbeam=0, pbeam=0, loglevel="FATAL"
    )
    pcm, compared = SAMPLES["weather"].pcm, 0
    for trial in range(8):
        words = [f"w{trial}x{index}" for index in range(10)]
        for word in words:
            decoder.add_word(word, " ".join(rng.choice(speech, rng.integers(1, 5))))
        decoder.set_align_text(" ".join(words))
        _decode(decoder, pcm)
        decoder.set_alignment()
        _decode(decoder, pcm)

        aligned = []
        for word in decoder.get_alignment():
            phones = [(phone.name, [int(state.name) for state in phone]) for phone in word]
            for index, (name, states) in enumerate(phones):
                position = (index == 0) * Position.BEGIN + (index == len(phones) - 1) * Position.END
                aligned.append((position, english.phones.index(name), states))
        context = [english.silence, *(phone for _, phone, _ in aligned), english.silence]
        for index, (position, phone, states) in enumerate(aligned):
            hmm = english.hmm_of[position, phone, context[index], context[index + 2]]
            assert english.hmm_states[hmm].tolist() == states
        compared += len(aligned)
    assert compared > 160


def _decode(decoder, pcm):
    decoder.start_utt()
    decoder.process_raw(pcm, full_utt=True)
    decoder.end_utt()


def test_collapsed_gaussians_cannot_dominate(english):
    stored, _ = read_gaussians(needs.sphinx_english("en-us/variances"))
    collapsed = np.argwhere(stored.reshape(42, 128, 3, 13).min(axis=3) < 1e-4)
    assert len(collapsed) == 18
    for codebook, gaussian, stream in collapsed:
        assert not english.weights[english.codebook_of == codebook, stream, gaussian].any()
    # Digital silence gives frames of zeros, where a floor of 1e-4 would give a stream +48.
    terms = np.log(2 * np.pi * english.variances) + english.means**2 / english.variances
    assert (-0.5 * terms.reshape(42, 128, 3, 13).sum(axis=3)).max() < -10


def test_a_state_keeps_its_only_gaussian_even_if_collapsed(tmp_path):
    write_sphinx_model(tmp_path, widths=(1,), size=1)
    write_s3(tmp_path / "variances", [STATES, 1, 1, 1], np.arange(STATES))
    model = read_acoustic_model(tmp_path)
    assert model.weights[0, 0, 0] == 1
    assert model.variances[0, 0, 0] == STATES - 1


def test_quantised_weights_nearly_sum_to_one():
    totals = read_sendump(needs.sphinx_english("en-us/sendump"), 5126, 3, 128).sum(axis=2)
    assert totals.min() > 0.9
    assert totals.max() <= 1


def test_clustered_weights_put_the_even_state_in_the_low_bits(tmp_path):
    settings = b"cluster_count 15\0", b"cluster_bits 4\0", b""
    header = b"".join(len(text).to_bytes(4, "big") + text for text in settings)
    (tmp_path / "sendump").write_bytes(header + bytes(range(0, 160, 10)) + b"\x21\x03")
    weights = read_sendump(tmp_path / "sendump", 3, 1, 1).ravel()
    np.testing.assert_allclose(weights, 1.0001 ** (-1024.0 * np.array([10, 20, 30])), rtol=1e-6)


def test_a_feature_transform_is_cut_to_the_gaussians(tmp_path):
    assert read_feature_transform(tmp_path, 2) is None
    matrix = np.arange(12.0).reshape(1, 3, 4)
    write_s3(tmp_path / "feature_transform", matrix.shape, matrix)
    np.testing.assert_array_equal(read_feature_transform(tmp_path, 2), matrix[0, :2])
    with pytest.raises(ModelError, match="rows"):
        read_feature_transform(tmp_path, 4)


def test_feat_params(tmp_path):
    (tmp_path / "feat.params").write_text("# note\r\n-nfilt 25 -cmninit -1,2\r\n")
    assert read_feat_params(tmp_path) == {"nfilt": "25", "cmninit": "-1,2"}
    (tmp_path / "feat.params").write_text("-nfilt\n")
    with pytest.raises(ModelError, match=r"feat\.params"):
        read_feat_params(tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [("10  3 N", "11  3 N"), ("B i", "C i"), ("B i", "B x"), ("SIL", "Q"), ("n/a 1", "n/a 9")],
)
def test_a_wrong_text_definition_is_refused(tmp_path, old, new):
    write_sphinx_model(tmp_path)
    (tmp_path / "mdef").write_text(MDEF.replace(old, new))
    with pytest.raises(ModelError):
        read_acoustic_model(tmp_path)


@pytest.mark.parametrize("name", ["an4_ci_cont", "tidigits/hmm"])
def test_damaged_files_give_a_model_error(tmp_path, name):
    folder = Path(shutil.copytree(needs.sphinx_testdata() / name, tmp_path / "model"))
    rng = np.random.default_rng(0)
    for path in sorted(folder.iterdir()):
        if path.name in ("feat.params", "noisedict"):
            continue
        whole = path.read_bytes()
        for size in 0, 3, 50, len(whole) // 2, len(whole) - 4:
            path.write_bytes(whole[:size])
            with pytest.raises(ModelError, match=path.name):
                read_acoustic_model(folder)
        for place in rng.integers(min(len(whole), 1500), size=6):
            path.write_bytes(whole[:place] + b"\xff\x7f" + whole[place + 2 :])
            with suppress(ModelError):  # Some bytes, as in comments, do not matter.
                read_acoustic_model(folder).validate()
        path.unlink()
        with pytest.raises(ModelError):
            read_acoustic_model(folder)
        path.write_bytes(whole)


def test_one_changed_bit_fails_the_checksum(tmp_path):
    data = bytearray((needs.sphinx_english("en-us/means")).read_bytes())
    data[1000] ^= 1
    (tmp_path / "means").write_bytes(data)
    with pytest.raises(ModelError, match="checksum"):
        read_gaussians(tmp_path / "means")
