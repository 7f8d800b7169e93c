from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from tests.support.samples import SAMPLES
from tests.support.toy import random_acoustic
from voxfit import Audio
from voxfit.scoring.mixtures import tile_mixtures
from voxfit.scoring.raw import GaussianSource

PAIR_ERROR = 2 * 2**-8  # both factors are rounded to eight bits


def textbook_scores(acoustic, frames):
    scores = np.zeros((len(frames), len(acoustic.codebook_of)))
    for t, frame in enumerate(frames.astype(float)):
        by_dimension = norm.logpdf(frame, acoustic.means, np.sqrt(acoustic.variances))
        for stream, (begin, end) in enumerate(pairwise(acoustic.stream_bounds)):
            densities = by_dimension[..., begin:end].sum(axis=2)[acoustic.codebook_of]
            scores[t] += logsumexp(densities, b=acoustic.weights[:, stream], axis=1)
    return scores


@pytest.mark.parametrize(
    "shape",
    [
        {"streams": (5,), "gaussians": 1},
        {"streams": (5,), "gaussians": 7},
        {"streams": (2, 2, 2), "codebooks": 5, "gaussians": 8},
        {"streams": (3, 6, 1, 2), "codebooks": 1, "gaussians": 33},
    ],
)
@pytest.mark.parametrize("paired", [False, True])
def test_every_model_shape_scores_by_the_formula(shape, paired):
    rng = np.random.default_rng(1)
    acoustic = random_acoustic(rng, **shape)
    frames = rng.normal(0, 2, (21, sum(shape["streams"]))).astype(np.float32)
    scores = GaussianSource(acoustic, tile_mixtures(acoustic, paired)).score(frames)
    tolerance = len(shape["streams"]) * PAIR_ERROR if paired else 2e-4
    np.testing.assert_allclose(scores, textbook_scores(acoustic, frames), atol=tolerance)


def test_unused_gaussians_do_not_count():
    rng = np.random.default_rng(2)
    acoustic = random_acoustic(rng, gaussians=9)
    weights = acoustic.weights * (np.arange(9) < rng.integers(1, 10, (len(acoustic.weights), 1, 1)))
    acoustic = replace(acoustic, weights=weights / weights.sum(axis=2, keepdims=True))
    frames = rng.normal(0, 2, (5, 3)).astype(np.float32)
    scores = GaussianSource(acoustic).score(frames)
    np.testing.assert_allclose(scores, textbook_scores(acoustic, frames), atol=2e-4)


@pytest.fixture(scope="module")
def speech(model):
    return model.front_end.features(Audio(SAMPLES["weather"].samples, 16000))


def test_the_default_model_scores_by_the_formula(model, speech):
    acoustic, frames = model.acoustic, speech[::40]
    expected = textbook_scores(acoustic, frames)
    for paired, tolerance in ((False, 2e-3), (True, 3 * PAIR_ERROR)):
        scores = GaussianSource(acoustic, tile_mixtures(acoustic, paired)).score(frames)
        np.testing.assert_allclose(scores, expected, atol=tolerance)


def test_a_frame_scores_the_same_in_any_block(model, speech):
    source = GaussianSource(model.acoustic)
    np.testing.assert_array_equal(source.score(speech[:50])[19:22], source.score(speech[19:22]))


def test_frames_of_the_wrong_shape_are_refused(model):
    with pytest.raises(ValueError, match=r"\(T, 64\)"):
        GaussianSource(model.acoustic).score(np.zeros((4, 13), np.float32))
