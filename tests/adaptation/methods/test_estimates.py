"""The maximum-likelihood and MAP methods must find a distortion that was put there."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.toy_speech import SHAPES, toy_data, toy_model
from voxfit.adaptation.methods.fmllr import fmllr, solve_rows
from voxfit.adaptation.methods.map import Priors, map_adapt
from voxfit.adaptation.methods.mllr import mllr
from voxfit.adaptation.regression_tree import grow_trees, identity_classes, speech_codebooks
from voxfit.adaptation.transforms import SpeakerTransforms, streams
from voxfit.training.scorers.aligned_speech import Aligned
from voxfit.training.scorers.ml_offsets import estimate_offsets, offsets_between

every_shape = pytest.mark.parametrize("shape", SHAPES)


def mean_error(data, transforms, speaker):
    """Between the adapted means and the speaker's, where the speaker's frames are."""
    counts = data.statistics(transforms, data.aligned(transforms)).counts_by_dimension(speaker)
    errors = np.abs(transforms.apply(data.acoustic).means - speaker.means)
    return np.average(errors, weights=counts)


@every_shape
def test_fmllr_undoes_a_distortion_of_the_features(shape):
    acoustic, rng = toy_model(shape), np.random.default_rng(2)
    size = acoustic.means.shape[2]
    matrix, offset = np.eye(size) + rng.normal(0, 0.15, (size, size)), rng.normal(0, 0.5, size)
    data = toy_data(acoustic, 100, distort=lambda frames: frames @ matrix.T + offset)

    found = fmllr(
        data, SpeakerTransforms(), alignments=3, iterations=6, prior_frames=1
    ).feature_transform

    np.testing.assert_allclose(found[:, :-1] @ matrix, np.eye(size), atol=0.06)
    np.testing.assert_allclose(found[:, :-1] @ offset + found[:, -1], 0, atol=0.12)


def test_the_row_solver_reaches_a_zero_gradient():
    rng = np.random.default_rng(0)
    roots, sums = rng.normal(size=(3, 4, 30)), rng.normal(size=(3, 4)) + 9 * np.eye(3, 4)
    squares, matrix = roots @ roots.swapaxes(1, 2), None
    for _ in range(10):
        matrix = solve_rows(squares, sums, 20.0, matrix)
    gradient = sums - np.einsum("ij,ijk->ik", matrix, squares)
    gradient[:, :-1] += 20 * np.linalg.inv(matrix[:, :-1]).T
    np.testing.assert_allclose(gradient, 0, atol=1e-3)


@every_shape
def test_mllr_recovers_a_map_of_the_means_and_a_scale_of_the_variances(shape):
    acoustic, rng = toy_model(shape), np.random.default_rng(3)
    means = acoustic.means.copy()
    for columns in streams(acoustic):
        size = columns.stop - columns.start
        means[..., columns] += means[..., columns] @ rng.normal(0, 0.12, (size, size)) + 0.4
    speaker = replace(acoustic, means=means, variances=acoustic.variances * np.float32(0.6))
    data = toy_data(acoustic, 100, speaker=speaker)

    found = mllr(data, SpeakerTransforms(), iterations=6, least_frames=3000, variances=True)

    assert mean_error(data, SpeakerTransforms(), speaker) > 0.4
    assert mean_error(data, found, speaker) < 0.1
    ratios = found.apply(acoustic).variances / acoustic.variances
    assert np.median(ratios) == pytest.approx(0.6, abs=0.08)


def trained_apart(likeliest):
    """As discriminative training leaves it: with the means pushed away from each other."""
    return replace(likeliest, means=1.25 * likeliest.means)


@pytest.mark.parametrize("method", [fmllr, mllr, map_adapt])
@pytest.mark.parametrize("shape", ["continuous", "one variance"])
def test_an_average_voice_does_not_undo_discriminative_training(method, shape):
    likeliest = toy_model(shape)
    trained = trained_apart(likeliest)
    data = toy_data(trained, 100, speaker=likeliest)

    def change(offsets):
        found = method(replace(data, ml_offsets=offsets), SpeakerTransforms())
        frames, speech = data.utterances[0].features, slice(15, None)
        moved = (found.apply(trained).means - trained.means)[trained.codebook_of[speech]]
        return np.abs(moved).mean() + np.abs(found.frames(frames) - frames).mean()

    assert change(offsets_between(trained, likeliest)) < 0.5 * change(None)


def test_offsets_are_found_even_for_states_that_were_never_heard():
    likeliest, rng = toy_model("one variance"), np.random.default_rng(6)
    trained, states = trained_apart(likeliest), rng.integers(45, size=50_000)
    frames = rng.normal(likeliest.means[states, 0], [1, 1, 2, 2]).astype(np.float32)
    means, ratios = estimate_offsets(trained, [Aligned((), frames, states)])
    np.testing.assert_allclose(means[15:], (likeliest.means - trained.means)[15:], atol=0.25)
    np.testing.assert_allclose(ratios, [1, 1, 4, 4], rtol=0.06)


def test_more_classes_fit_what_one_transform_cannot():
    acoustic = toy_model("tied")
    shifts = np.random.default_rng(4).normal(0, 0.6, (6, 1, 5)).astype(np.float32)
    speaker = replace(acoustic, means=acoustic.means + shifts)
    data = toy_data(acoustic, 100, speaker=speaker)
    few, many = (
        mean_error(
            data, mllr(data, SpeakerTransforms(), least_frames=least, prior_frames=50), speaker
        )
        for least in (1e9, 400)
    )
    assert many < 0.6 * few


def test_the_tree_keeps_silence_apart_and_gives_each_deeper_node_enough_frames():
    acoustic = toy_model("continuous")
    counts = np.full((*acoustic.means.shape[:2], 1), 10.0)
    (nodes,) = trees = grow_trees(acoustic, counts, 100)
    for parent, members in nodes[1:]:
        assert set(members) < set(nodes[parent].members)
        assert parent == 0 or 10 * len(members) >= 100
    class_of, is_speech = identity_classes(acoustic, trees).class_of[0], speech_codebooks(acoustic)
    assert len(nodes) > 5
    assert set(class_of[is_speech].ravel()).isdisjoint(class_of[~is_speech].ravel())


@every_shape
def test_map_is_the_textbook_blend_of_prior_and_data(shape):
    acoustic = toy_model(shape)
    data = toy_data(acoustic, 10, distort=lambda frames: frames + 0.5)
    seen = data.statistics(SpeakerTransforms(), data.aligned(SpeakerTransforms()))
    counts = seen.counts_by_dimension(acoustic)

    priors = Priors(mean=4, variance=1e9, weights=7, shared_weight=1e9)
    adapted = map_adapt(data, SpeakerTransforms(), priors=priors).apply(acoustic)

    adapted.validate()
    weights = 7 * acoustic.weights + seen.weight_counts
    means = (4 * acoustic.means + seen.sums) / (4 + counts)
    np.testing.assert_allclose(adapted.means, means, atol=0.02)
    np.testing.assert_allclose(adapted.weights, weights / weights.sum(2, keepdims=True), atol=0.01)
    np.testing.assert_allclose(adapted.variances, acoustic.variances, rtol=1e-3)


def test_states_never_heard_learn_weights_from_those_like_them():
    acoustic = toy_model("semi-continuous")
    weights = acoustic.weights * np.where(np.arange(24) < 12, 4, 0.25).astype(np.float32)
    speaker = replace(acoustic, weights=weights / weights.sum(axis=2, keepdims=True))
    data = toy_data(acoustic, 40, speaker=speaker)
    adapted = map_adapt(data, SpeakerTransforms(), priors=Priors(weights=1e9)).apply(acoustic)
    before, after = (np.abs(m.weights - speaker.weights).mean() for m in (acoustic, adapted))
    assert after < 0.9 * before


@pytest.mark.parametrize(("shape", "weight"), [("one variance", 8), ("tied", 1)])
def test_a_networks_frames_count_for_less_against_the_prior(shape, weight):
    data = toy_data(toy_model(shape), 5, distort=lambda frames: frames + 0.5)
    overconfident = replace(data, scale=0.25)
    assert (data.prior_weight, overconfident.prior_weight) == (1, weight)

    def shift(data):
        return np.abs(fmllr(data, SpeakerTransforms()).feature_transform[:, -1]).mean()

    assert (shift(overconfident) < shift(data) / 2) == (weight > 1)
