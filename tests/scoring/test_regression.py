from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from tests.support.toy import random_acoustic
from voxfit.scoring.raw import GaussianSource
from voxfit.scoring.regression import RegressionSource
from voxfit.scoring.residuals import expected_predictors
from voxfit.training.scorers.aligned_speech import Aligned
from voxfit.training.scorers.regressions import Recipe, fit_regressions

SHAPES = [
    {"streams": (1,), "gaussians": 1},
    {"streams": (5,), "gaussians": 7},
    {"streams": (3, 3, 3), "codebooks": 5, "gaussians": 8},
    {"streams": (3, 6, 1, 2), "codebooks": 1, "gaussians": 9},
]
DRIFT = 0.8
MAPS_ALONE = Recipe(distance=1, passes=0, mmi=False)


def wandering(rng, acoustic, states, frames=3000):
    """Speech in which each frame is `DRIFT` times the last, plus noise of variance one."""
    features = rng.normal(0, 1, (frames, acoustic.means.shape[2])).astype(np.float32)
    for t in range(1, frames):
        features[t] += DRIFT * features[t - 1]
    return [Aligned((), features, rng.choice(states, frames).astype(np.int32))]


def ungrouped(array, gaussians):
    flat = np.moveaxis(array, -1, 2)
    return flat.reshape(len(array), -1, *array.shape[2:-1])[:, :gaussians].astype(float)


def predictions(acoustic, fitted, frame):
    """(codebooks, Gaussians, D, 2 directions): the neighbours' means and their deviations."""
    size, count = acoustic.means.shape[1], len(fitted.predictor_scale)
    slopes, unit, bias, variance = (
        ungrouped(a, size) for a in (fitted.slopes, fitted.slope_unit, fitted.bias, fitted.variance)
    )
    centres = expected_predictors(acoustic, count).repeat(np.diff(acoustic.stream_bounds), axis=2)
    x = (frame[:count] - centres) * fitted.predictor_scale
    change = unit * np.einsum("ckdp,ckdpe->ckde", x, slopes)
    return acoustic.means[..., None] + bias + change, np.sqrt(variance)


def fitted_toy(seed, shape):
    rng = np.random.default_rng(seed)
    acoustic = random_acoustic(rng, **shape)
    speech = wandering(rng, acoustic, len(acoustic.codebook_of))
    predictors = min(3, shape["streams"][0])
    return acoustic, fit_regressions(acoustic, speech, predictors, Recipe(distance=2)), speech[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_model_shape_scores_by_the_formula(shape):
    acoustic, fitted, speech = fitted_toy(0, shape)
    frames = speech.features[:25]
    expected = np.zeros((21, len(acoustic.codebook_of)))
    for t in range(21):
        before, own, after = frames[t : t + 5 : 2]
        near = norm.logpdf(np.stack([before, after], 1), *predictions(acoustic, fitted, own))
        terms = 0.6 * norm.logpdf(own, acoustic.means, acoustic.variances**0.5) + 0.2 * near.sum(-1)
        for stream, (begin, end) in enumerate(pairwise(acoustic.stream_bounds)):
            densities = terms[..., begin:end].sum(axis=2)[acoustic.codebook_of]
            expected[t] += logsumexp(densities, b=acoustic.weights[:, stream], axis=1)
    np.testing.assert_allclose(
        RegressionSource(acoustic, fitted).score(frames), expected, atol=2e-3
    )


def test_a_later_streams_gaussian_expects_the_mean_of_the_states_that_use_it():
    acoustic = random_acoustic(np.random.default_rng(5), **SHAPES[2])
    centres = expected_predictors(acoustic, 2)
    np.testing.assert_array_equal(centres[:, :, 0], acoustic.means[..., :2])
    for codebook, k, stream in [(0, 0, 1), (3, 5, 2), (4, 7, 1)]:
        weights = acoustic.weights[acoustic.codebook_of == codebook]
        state_means = weights[:, 0] @ acoustic.means[codebook, :, :2]
        expected = np.average(state_means, axis=0, weights=weights[:, stream, k])
        np.testing.assert_allclose(centres[codebook, k, stream], expected, atol=1e-5)


def test_least_squares_finds_the_process_and_unseen_states_borrow_it():
    rng = np.random.default_rng(1)
    acoustic = random_acoustic(rng, streams=(3,), gaussians=1)
    acoustic = replace(acoustic, means=np.zeros_like(acoustic.means))
    fitted = fit_regressions(acoustic, wandering(rng, acoustic, 2, 20000), 3, MAPS_ALONE)
    frame = np.array([2.0, -1.0, 0.5])
    means, deviations = predictions(acoustic, fitted, frame)
    np.testing.assert_allclose(
        means, np.broadcast_to(DRIFT * frame[:, None], means.shape), atol=0.1
    )
    np.testing.assert_allclose(deviations, 1, atol=0.05)


def test_an_unseen_state_borrows_from_its_own_phone_state():
    rng = np.random.default_rng(2)
    acoustic = random_acoustic(rng, streams=(1,), gaussians=1)
    acoustic = replace(acoustic, means=np.zeros_like(acoustic.means))
    heard, (unheard, *_) = acoustic.hmm_states[1, 0], acoustic.hmm_states[5]
    assert acoustic.state_phone[heard] == acoustic.state_phone[unheard]
    [smooth], [other] = wandering(rng, acoustic, [heard]), wandering(rng, acoustic, [0])
    shuffled = other._replace(features=rng.permutation(other.features))
    fitted = fit_regressions(acoustic, [smooth, shuffled], 1, MAPS_ALONE)
    at_zero, at_one = (predictions(acoustic, fitted, np.array([x]))[0] for x in (0, 1))
    slopes = (at_one - at_zero)[acoustic.codebook_of, 0, 0]
    np.testing.assert_allclose(slopes[[unheard, 0]], [[DRIFT] * 2, [0] * 2], atol=0.08)


def test_mmi_makes_the_scorers_own_mixtures_tell_states_apart():
    rng = np.random.default_rng(6)
    acoustic = random_acoustic(rng, streams=(3,), gaussians=1)
    centres = rng.normal(0, 1, (len(acoustic.codebook_of), 3))

    def speak():
        states = rng.choice(len(centres), 400).repeat(3).astype(np.int32)
        return Aligned((), rng.normal(centres[states]).astype(np.float32), states)

    speech, new = [speak() for _ in range(40)], speak()

    def log_posterior(recipe):
        fitted = fit_regressions(acoustic, speech, 1, recipe)
        own = replace(acoustic, means=fitted.means, variances=fitted.variances)
        scores = GaussianSource(own).score(new.features)
        return np.mean(scores[np.arange(len(scores)), new.states] - logsumexp(scores, axis=1))

    assert log_posterior(MAPS_ALONE._replace(mmi=True)) > log_posterior(MAPS_ALONE) + 0.2


@pytest.mark.parametrize("shape", SHAPES[1:3])
def test_regressions_move_with_a_speakers_means(shape):
    acoustic, fitted, speech = fitted_toy(3, shape)
    shift = np.linspace(-3, 3, acoustic.means.shape[2], dtype=np.float32)
    moved = RegressionSource(replace(acoustic, means=acoustic.means + shift), fitted)
    expected = RegressionSource(acoustic, fitted).score(speech.features[:20])
    np.testing.assert_allclose(moved.score(speech.features[:20] + shift), expected, atol=2e-3)


def test_regressions_of_another_model_are_refused():
    _, fitted, _ = fitted_toy(4, SHAPES[1])
    with pytest.raises(ValueError, match="slopes must be"):
        RegressionSource(random_acoustic(np.random.default_rng(4), **SHAPES[2]), fitted)
