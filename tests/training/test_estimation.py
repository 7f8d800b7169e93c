"""Each estimator, on samples of a model that is known."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import sparse, stats

from voxfit.acoustic.model import Position
from voxfit.language.graph import WordGraph
from voxfit.scoring.scorer import Tuning
from voxfit.training.discriminative import mmi
from voxfit.training.discriminative.mce import discriminative_examples, mce_steps
from voxfit.training.discriminative.mnle import PUBLISHED, Rule, corrections_of, mnle_steps
from voxfit.training.discriminative.quick_scores import quick_source
from voxfit.training.gmm import ldp
from voxfit.training.gmm.mixtures import reestimate, split
from voxfit.training.gmm.monophones import baum_welch, flat_start
from voxfit.training.gmm.projection import estimate_lda, estimate_mllt
from voxfit.training.gmm.sat import normalise_voices
from voxfit.training.gmm.tying import gather_moments, tie_states

PHONES = ("SIL", "A", "B", "C", "D")
STAY = 0.7
MEANS = np.random.default_rng(0).normal(0, 1, (5, 3, 4))
MEANS += np.vstack([[-12, 0, 0, 0], 6 * np.eye(4)])[:, None] + np.array([-3, 0, 3])[:, None] * [
    0,
    1,
    -1,
    1,
]


def sample(count=120, spread=1.0, after_a_or_b=0.0, mixing=None):
    """Utterances of the known model. C's first state may depend on the phone before it."""
    rng, utterances = np.random.default_rng(1), []
    for _ in range(count):
        phones, frames = [0, *rng.integers(1, 5, rng.integers(2, 6)), 0], []
        for before, phone in pairwise([0, *phones]):
            for place, mean in enumerate(MEANS[phone]):
                shift = after_a_or_b * (phone == 3 and place == 0 and before in (1, 2))
                frames.append(mean + shift + spread * rng.normal(size=(rng.geometric(1 - STAY), 4)))
        frames = np.concatenate(frames) @ (np.eye(4) if mixing is None else mixing.T)
        utterances.append(([PHONES[phone] for phone in phones[1:-1]], frames, 0))
    return utterances


def known_model(spread=1.0):
    flat = flat_start(PHONES, np.ones((2, 4), np.float32), np.ones(2))
    means = MEANS.reshape(15, 1, 4).astype(np.float32)
    return replace(flat, means=means, variances=np.full_like(means, spread**2))


def test_baum_welch_never_loses_likelihood_and_recovers_the_model(as_data):
    utterances = sample()
    data, totals = as_data(utterances), []
    frames = np.concatenate([u[1] for u in utterances], dtype=np.float32)
    model = flat_start(PHONES, frames, frames[:, 0])
    for _ in range(14):
        model, seen = baum_welch(model, data)
        totals.append(seen.log_likelihood)
    assert np.diff(totals).min() > -1e-5 * abs(totals[-1])
    np.testing.assert_allclose(model.means, known_model().means, atol=0.25)
    np.testing.assert_allclose(model.variances, 1, atol=0.3)
    np.testing.assert_allclose(np.exp(model.transitions.diagonal(axis1=1, axis2=2)), STAY, atol=0.1)


def test_mixtures_grow_to_their_budget_and_never_lose_likelihood(as_data):
    data, model = as_data(sample(after_a_or_b=4.0)), known_model()
    data.align(model)
    model = split(model, data.statistics(model), 30, np.random.default_rng(0))
    model.validate()
    assert 25 <= np.count_nonzero(model.weights) <= 30
    totals = []
    for _ in range(15):
        seen = data.statistics(model)
        model = reestimate(model, seen)
        totals.append(seen.log_likelihood)
    assert np.diff(totals).min() > -1e-5 * abs(totals[-1])
    assert totals[-1] > totals[0] + 300


def test_trees_find_the_context_that_matters(as_data):
    data = as_data(sample(after_a_or_b=2.0))
    data.align(known_model())
    model = tie_states(known_model(), gather_moments(data), 16)
    model.validate()
    first_state = model.hmm_states[model.hmm_of[Position.INTERNAL, 3, :, 4], 0]
    assert first_state[1] == first_state[2] != first_state[0] == first_state[3] == first_state[4]
    np.testing.assert_allclose(model.means[first_state[1], 0], MEANS[3, 0] + 2, atol=0.6)


def test_lda_and_mllt_undo_a_mixing_of_the_features(as_data):
    mixing = np.eye(4) + np.random.default_rng(2).normal(0, 0.4, (4, 4))
    plain = as_data(sample())
    plain.align(known_model())
    data = replace(plain, projection=mixing.T.astype(np.float32))
    model = tie_states(known_model(), gather_moments(data), 15)
    rotation = estimate_mllt(model, data) @ mixing
    covariance = rotation @ rotation.T
    scale = np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(covariance / np.outer(scale, scale), np.eye(4), atol=0.08)

    projection = estimate_lda(model, plain, 2)
    np.testing.assert_allclose(projection.T @ projection, np.eye(2), atol=0.1)
    speech = MEANS[1:].reshape(-1, 4)
    assert (speech @ projection).var(axis=0).sum() > 0.55 * speech.var(axis=0).sum()


def test_each_voice_is_brought_back_to_the_model(as_data):
    utterances = sample(160)
    shifted = [
        (w, x * 1.1 + 0.6 * (i // 80 - 0.5), i // 80) for i, (w, x, _) in enumerate(utterances)
    ]
    data, truth = as_data(shifted, shards=1), np.concatenate([u[1] for u in utterances])
    data.align(known_model())
    (before,), (after,) = (
        each.map("", lambda batch: np.abs(batch.features - truth).mean())
        for each in (data, normalise_voices(known_model(), data))
    )
    assert after < before / 3


def test_the_ldp_gradient_matches_finite_differences():
    rng = np.random.default_rng(3)
    states = np.arange(200, dtype=np.int32) % 6
    frames = ldp.Sample(rng.normal(size=(6, 5))[states] + rng.normal(size=(200, 5)), states)
    projection, rows, direction = (
        rng.normal(size=(5, 2)),
        np.arange(0, 200, 3),
        rng.normal(size=(5, 2)),
    )
    above, below = (
        ldp.objective(frames, projection + h * direction, rows, 2.0)[0] for h in (1e-6, -1e-6)
    )
    gradient = ldp.objective(frames, projection, rows, 2.0)[1]
    assert (gradient * direction).sum() == pytest.approx((above - below) / 2e-6, rel=1e-5)


def test_ldp_ranks_better_than_lda(as_data):
    data = as_data(sample())
    data.align(known_model())
    _, lda, refined = ldp.estimate_ldp(known_model(), data, 2, np.random.default_rng(0))
    assert refined.mean_rank < lda.mean_rank


@pytest.mark.parametrize("scale", [None, 0.3])
def test_mnle_corrections_are_the_slopes_of_its_objective(scale):
    scores, priors = np.random.default_rng(4).normal(size=(2, 5, 4))
    objectives, corrections = corrections_of(scores, priors, scale)
    for column in range(1 if scale is None else 0, 4):
        moved = corrections_of(scores + 1e-6 * np.eye(4)[column], priors, scale)[0]
        slopes = (moved - objectives) / 1e-6 / (scale or 1)
        np.testing.assert_allclose(-slopes, corrections[:, column], atol=1e-4)


@pytest.mark.parametrize("rule", [Rule(), PUBLISHED])
def test_mnle_raises_the_normalised_likelihood(as_data, rule):
    data, model = as_data(sample(spread=2.5)), known_model(2.5)
    data.align(model)
    models, objectives = zip(*mnle_steps(model, data, rule), strict=True)
    models[-1].validate()
    assert objectives[-1] > objectives[0]
    np.testing.assert_array_equal(models[-1].means[:3], model.means[:3])  # silence


def test_a_published_mnle_step_is_the_papers_formula(as_data):
    utterances, flat = sample(spread=2.5), known_model(2.5)
    data, means = as_data(utterances), flat.means + np.float32([[-0.5], [0.5]])
    variances, weights = np.full_like(means, 6), np.full((15, 1, 2), 0.5, np.float32)
    model = replace(flat, means=means, variances=variances, weights=weights)
    data.align(model)
    frames, states = map(np.concatenate, zip(*(read() for read in data.paths(model)), strict=True))
    densities = stats.norm.pdf(frames[:, None, None], means, 6**0.5).prod(axis=3)  # (T, N, K)
    is_rival = model.state_phone != model.state_phone[states, None]  # all 12 fit in a cohort

    def shares(wanted):
        chosen = densities * wanted[..., None]
        return chosen / chosen.sum(axis=(1, 2), keepdims=True)

    own, taken = shares(states[:, None] == np.arange(15)), PUBLISHED.rate * shares(is_rival)
    counts, less = own.sum(axis=0)[..., None] + 20, taken.sum(axis=0)[..., None]
    mean = (counts * means - np.einsum("tnk,td->nkd", taken, frames)) / (counts - less)
    square = counts * (variances + means**2) - np.einsum("tnk,td->nkd", taken, frames**2)
    weight = 0.5 * (own.sum(axis=(0, 2))[:, None] + 20) - less[..., 0]

    found, _ = next(mnle_steps(model, data, PUBLISHED))

    for name, expected in (
        ("means", mean),
        ("variances", square / (counts - less) - mean**2),
        ("weights", (weight / weight.sum(axis=1, keepdims=True))[:, None]),
    ):
        moved = (expected - getattr(model, name))[3:]
        error = getattr(found, name)[3:] - expected[3:]
        assert np.abs(error).mean() < 0.15 * np.abs(moved).mean(), name


def test_quick_scores_are_those_of_each_states_best_gaussian():
    rng = np.random.default_rng(5)
    weights = rng.random((15, 1, 3)) * (rng.random((15, 1, 3)) < [0.5, 1, 0.5])
    weights /= weights.sum(axis=2, keepdims=True)
    means, variances = rng.normal(size=(15, 3, 4)), rng.uniform(0.5, 2, (15, 3, 4))
    arrays = {"means": means, "variances": variances, "weights": weights}
    model = replace(known_model(), **{name: a.astype(np.float32) for name, a in arrays.items()})
    frames = rng.normal(size=(150, 4)).astype(np.float32)
    densities = stats.norm.pdf(frames[:, None, None], means, np.sqrt(variances)).prod(axis=3)
    best = np.log((densities * weights[:, 0]).max(axis=2))
    assert np.ptp(quick_source(model).score(frames) - best) < 1e-3


def random_bigram(rng, states):
    matrix = sparse.csr_array(rng.uniform(0.1, 1, (states, states)).astype(np.float32))
    first, targets = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return mmi.StateBigram(first, targets, matrix.data), matrix.toarray()


def test_state_posteriors_match_a_sum_over_all_paths():
    rng = np.random.default_rng(6)
    (bigram, moves), times = random_bigram(rng, 3), np.arange(5)
    likelihoods, through = rng.uniform(0.1, 1, (5, 3)).astype(np.float32), np.zeros((5, 3))
    for path in product(range(3), repeat=5):
        through[times, path] += likelihoods[times, path].prod() * moves[path[:-1], path[1:]].prod()
    total, shares = mmi.posteriors(bigram, likelihoods)
    assert total == pytest.approx(np.log(through[0].sum() / 3), abs=1e-4)
    np.testing.assert_allclose(shares, through / through[0].sum(), atol=1e-5)


def test_the_mmi_slopes_match_finite_differences():
    rng = np.random.default_rng(7)
    rest = np.repeat(np.arange(4), 4), np.array([0, 0, 1, 1, 2]), random_bigram(rng, 5)[0]
    scores, direction = rng.normal(0, 3, (2, 16, 5)).astype(np.float32)
    above, below = (mmi.mutual_information(scores + h * direction, *rest)[0] for h in (0.02, -0.02))
    slopes = mmi.SCALE * mmi.mutual_information(scores, *rest)[1]
    assert (slopes * direction).sum() == pytest.approx((above - below) / 0.04, rel=0.01)


def with_a_like_b(truth):
    means = truth.means.copy()
    means[3:6] += 0.7 * (means[6:9] - means[3:6])
    return replace(truth, means=means)


def error_of_a(model):
    return np.linalg.norm(model.means[3:6, 0] - MEANS[1])


def test_mmi_mends_a_mean_that_causes_errors(as_data):
    data, wrong = as_data(sample(spread=2.0), shards=8), with_a_like_b(known_model(2.0))
    data.align(known_model(2.0))
    mended, before = mmi.train_mmi(wrong, data.paths(wrong), data.workers)
    mended.validate()
    assert error_of_a(mended) < 0.8 * error_of_a(wrong)
    assert mmi.train_mmi(mended, data.paths(mended), data.workers)[1] > before


def test_mce_mends_a_mean_that_causes_errors(as_data):
    data, wrong = as_data(sample(48, spread=2.0)), with_a_like_b(known_model(2.0))
    loop = WordGraph.from_arcs(((0, phone, 0, -1.4) for phone in PHONES[1:]), {0: 0.0})
    examples = discriminative_examples(wrong, data, loop, Tuning(acoustic_weight=0.3))
    models, losses = zip(*mce_steps(wrong, examples, data, rate=0.03), strict=True)
    assert losses[-1] < losses[0]
    assert error_of_a(models[-1]) < 0.95 * error_of_a(wrong)
    np.testing.assert_array_equal(models[-1].means[:3], wrong.means[:3])  # silence
