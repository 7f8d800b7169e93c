import numpy as np
import pytest
from scipy.special import logsumexp

from voxfit.scoring.normalising import CompetitorRatio
from voxfit.scoring.ranking import BINS, RankLookup, rank_steps, step_ranks


def rank_lookup(states):
    """Gives each state the number of its rank's step."""
    steps = np.arange(len(step_ranks(states)))
    return RankLookup(steps[None], np.zeros(states, np.int32))


def test_scores_a_bin_apart_get_their_exact_ranks():
    rng = np.random.default_rng(0)
    ranks = np.array([rng.permutation(900) for _ in range(5)])
    found = rank_lookup(900)((-3.0 - 0.1 * ranks).astype(np.float32))
    np.testing.assert_array_equal(found, rank_steps(900)[ranks])


def test_a_rank_errs_only_by_the_competitors_within_a_bin():
    scores = np.random.default_rng(1).normal(-150, 10, (3, 2000)).astype(np.float32)
    margin = 1.01 * np.ptp(scores, axis=1)[:, None, None] / (BINS - 1)
    ahead = scores[:, None, :] - scores[:, :, None]
    least, most = (rank_steps(2000)[(ahead >= -m).sum(axis=2) - 1] for m in (0, margin))
    found = rank_lookup(2000)(scores)
    assert (least <= found).all()
    assert (found <= most).all()


def test_tied_states_count_against_each_other():
    found = rank_lookup(4)(np.array([[1, 1, 0, 2], [5, 5, 5, 5]], np.float32))
    assert found.tolist() == [[2, 2, 3, 0], [3, 3, 3, 3]]


def test_each_state_reads_its_own_table():
    lookup = RankLookup(np.array([[3, 2, 1], [30, 20, 10]]), np.array([1, 0, 1], np.int32))
    assert lookup(np.array([[0, 2, 1]], np.float32)).tolist() == [[10, 3, 20]]


def test_scores_that_are_not_finite_stay_inside_the_table():
    scores = np.array([[0, np.nan, 1], [0, -np.inf, 1], [np.inf, 0, 1]], np.float32)
    assert set(rank_lookup(3)(scores).ravel()) <= {0, 1, 2}


@pytest.mark.parametrize("groups", [1, 7])
def test_a_state_is_divided_by_the_mean_of_its_competitors(groups):
    rng = np.random.default_rng(2)
    group_of = rng.integers(0, groups, 60).astype(np.int32)
    competitors = (rng.random((groups, groups)) < 0.5) | np.eye(groups, dtype=bool)
    scores = rng.normal(-150, 5, (6, 60)).astype(np.float32)
    scores[0, 3] = scores[0].max() + 20  # where subtracting a float32 from a sum would fail
    among = competitors[group_of][:, group_of] & ~np.eye(60, dtype=bool)
    means = logsumexp(scores[:, None].astype(float), axis=2, b=among / among.sum(1)[:, None])
    np.testing.assert_allclose(
        CompetitorRatio(group_of, competitors)(scores), scores - means, atol=1e-3
    )


def test_ratios_stay_finite_when_one_state_has_all_the_likelihood():
    ratio = CompetitorRatio(np.array([0, 0, 1], np.int32), np.eye(2, dtype=bool))
    assert np.isfinite(ratio(np.array([[0, -1e4, -1e5]], np.float32))).all()


def test_scores_of_another_model_are_refused():
    ratio = CompetitorRatio(np.zeros(5, np.int32), np.ones((1, 1), bool))
    for transformation in (rank_lookup(5), ratio):
        with pytest.raises(ValueError, match="for 5 states"):
            transformation(np.zeros((2, 6), np.float32))
