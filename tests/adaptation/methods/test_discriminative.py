"""MRL and MCELR against finite differences, true ranks, and a list of every path."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from tests.support.toy_speech import SHAPES, toy_lesson, toy_model, toy_setting
from voxfit.adaptation.denominator_lattice import Rivals, antidiscriminant
from voxfit.adaptation.methods import mcelr
from voxfit.adaptation.methods import mrl_objective as rank
from voxfit.adaptation.methods.fmllr import fmllr
from voxfit.adaptation.methods.mllr import mllr
from voxfit.adaptation.methods.mrl_fst import mrl_fst
from voxfit.adaptation.methods.mrl_mst import mrl_mst
from voxfit.adaptation.methods.mrl_shortlists import draw_shortlists, lattice_shortlists
from voxfit.adaptation.methods.parameterisation import FeatureSpace, class_space
from voxfit.adaptation.methods.refinement import moved_alike
from voxfit.adaptation.methods.stacks import Fitter, candidates
from voxfit.adaptation.transforms import Changes
from voxfit.hmm.statistics import state_scores
from voxfit.numeric.optimisers import Best, gpd, quickprop, quickprop_step
from voxfit.scoring.raw import GaussianSource


def accented(shape, count, seed=0):
    return toy_lesson(toy_model(shape), count, distort=lambda x: 0.8 * x + 0.9, seed=seed)


def shortlists(lesson, start, rivals=8):
    features, path = lesson.aligned(start, viterbi=True)
    return draw_shortlists(lesson.acoustic, start, features, path.states, rivals)


def space_of(kind, lesson):
    start = mllr(lesson, fmllr(lesson, Changes(), alignments=1), alignments=1, least_frames=100)
    if kind == "features":
        return start, FeatureSpace(lesson.acoustic, start, lesson.aligned(start))
    return start, class_space(lesson, start, lesson.aligned(start), variances=kind == "variances")


def assert_gradient_matches_differences(objective, size):
    rng = np.random.default_rng(5)
    point = rng.normal(0, 0.3 / size**0.5, size)
    gradient = objective(point)[1]()
    length = np.linalg.norm(gradient)
    assert length > 0
    for direction in gradient, *rng.normal(size=(3, size)):
        direction = direction / np.linalg.norm(direction)
        ahead, behind = (objective(point + step * direction)[0] for step in (0.01, -0.01))
        assert (ahead - behind) / 0.02 == pytest.approx(gradient @ direction, abs=0.01 * length)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["features", "means", "variances"])
def test_the_rank_likelihoods_gradient(shape, kind):
    lesson = accented(shape, 6)
    start, space = space_of(kind, lesson)
    lists = shortlists(lesson, start)
    assert_gradient_matches_differences(
        lambda point: rank.rank_objective(lesson.acoustic, space, lists, 2.0, point), space.size
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["means", "variances"])
def test_the_classification_losss_gradient(shape, kind):
    lesson = accented(shape, 6)
    start, space = space_of(kind, lesson)
    contests = mcelr.find_contests(lesson, start, toy_setting(lesson.acoustic))
    criterion = mcelr.Criterion(gamma=0.1, theta=0.2, eta=0.6)
    assert_gradient_matches_differences(
        lambda point: mcelr.expected_loss(lesson.acoustic, space, contests, criterion, point),
        space.size,
    )


@pytest.mark.parametrize(("rivals", "tolerance"), [(10_000, 0.005), (8, 0.03)])
def test_the_pseudo_rank_tracks_the_rank(rivals, tolerance):
    lesson = accented("tied", 30)
    acoustic = lesson.acoustic
    features, entries = shortlists(lesson, Changes(), rivals)
    correct, scores = entries.states[: len(features)], GaussianSource(acoustic).score(features)
    ahead = scores > scores[np.arange(len(correct)), correct][:, None]
    ranks = (ahead & (acoustic.state_phone != acoustic.state_phone[correct][:, None])).sum(axis=1)

    listed = state_scores(acoustic, features, entries)
    pseudo, _ = rank.pseudo_ranks(listed, entries, rank.SHARPNESS)

    assert ranks.mean() > 2
    assert pseudo.mean() == pytest.approx(ranks.mean(), rel=2 * tolerance)
    assert np.corrcoef(pseudo, ranks)[0, 1] > 1 - 8 * tolerance


def test_a_lattice_offers_only_other_phones_and_no_lattice_changes_nothing():
    lesson = accented("tied", 5)
    features, entries = lattice_shortlists(lesson, Changes(), toy_setting(lesson.acoustic))
    phones, count = lesson.acoustic.state_phone[entries.states], len(features)
    assert set(entries.frames[count:].tolist()) == set(range(count)) != set()
    assert (phones[count:] != phones[entries.frames[count:]]).all()

    unheard = replace(
        lesson, examples=[replace(e, features=e.features[:2]) for e in lesson.examples]
    )
    start = Changes()
    assert mrl_fst(unheard, start, toy_setting(lesson.acoustic)) is start


def every_path(lattice, node=0):
    if lattice.final[node] > -np.inf:
        yield []
    for arc in np.flatnonzero(lattice.source == node):
        yield from ([arc, *rest] for rest in every_path(lattice, lattice.target[arc]))


def decoded(lesson, example, changes, beam):
    setting = toy_setting(lesson.acoustic, beam)
    scorer = setting.scorer(changes)
    return Rivals.decode(setting.task.network, lesson.acoustic, scorer, example.features)


@pytest.mark.parametrize("eta", [1.0, 0.4])
def test_the_antidiscriminant_equals_listing_every_path(eta):
    lesson, most_timings = accented("tied", 4), 0
    for example in lesson.examples:
        lattice = decoded(lesson, example, Changes(), beam=4.5).lattice
        paths = list(every_path(lattice))
        said = [tuple(w for arc in path if (w := lattice.span(arc).word)) for path in paths]
        weights = lattice.acoustic + lattice.language
        scores = np.array([weights[p].sum() + lattice.final[lattice.target[p[-1]]] for p in paths])
        assert len(set(said)) > 1
        best = said[scores.argmax()]
        for reference in best, best[:-1], (*best, "c"), ("absent",), max(said, key=said.count):
            wrong = [index for index, words in enumerate(said) if words != reference]
            most_timings = max(most_timings, len(paths) - len(wrong))
            total, expected = logsumexp(eta * scores[wrong]), np.zeros(len(weights))
            for index in wrong:
                expected[paths[index]] += np.exp(eta * scores[index] - total)

            value, shares = antidiscriminant(lattice, reference, eta)

            assert value == pytest.approx(total / eta + lattice.offset)
            np.testing.assert_allclose(shares, expected, atol=1e-9)
    assert most_timings > 1


def test_the_rivals_share_out_every_frame_and_a_lone_correct_path_has_none():
    lesson = accented("tied", 1)
    rivals = decoded(lesson, example := lesson.examples[0], Changes(), beam=8)
    frames, _, weights = rivals.occupancy(antidiscriminant(rivals.lattice, example.words)[1])
    np.testing.assert_allclose(np.bincount(frames, weights), 1, atol=1e-5)

    lone = rivals.lattice.pruned(1e-6)
    words = [word for arc in lone.best_path()[0] if (word := lone.span(arc).word)]
    value, shares = antidiscriminant(lone, words)
    assert value == -np.inf
    assert not shares.any()


@pytest.mark.parametrize("method", ["features", "means"])
def test_mrl_ranks_new_speech_better(method):
    lesson, fresh = accented("tied", 30), accented("tied", 20, seed=1)
    if method == "features":
        found = mrl_fst(lesson, Changes(), toy_setting(lesson.acoustic))
    else:
        found = mrl_mst(lesson, Changes(), rank.Schedule((1.0, 3.0), steps=3, penalty=0.1))

    def likelihood(changes):
        features, entries = shortlists(fresh, changes, 10_000)
        scores = state_scores(changes.apply(fresh.acoustic), changes.frames(features), entries)
        return rank.rank_likelihood(scores, entries, rank.SHARPNESS)[0]

    assert likelihood(found) > likelihood(Changes()) + 0.05


@pytest.mark.parametrize(("optimiser", "variances"), [("gpd", False), ("quickprop", True)])
def test_mcelr_from_the_identity_lowers_the_loss_on_new_speech_and_leaves_silence(
    optimiser, variances
):
    lesson, fresh = accented("continuous", 25), accented("continuous", 20, seed=1)
    acoustic, setting = lesson.acoustic, toy_setting(lesson.acoustic)
    (stack,) = candidates(f"mcelr-{optimiser}{'+variances' * variances}+identity", 60)
    found = Fitter(setting, lesson).fit(stack)

    def loss(changes):
        adapted, rule = changes.apply(acoustic), mcelr.Criterion()
        contests = mcelr.find_contests(fresh, Changes(), setting)
        return sum(mcelr.classification_loss(adapted, changes, c, rule)[0] for c in contests)

    assert loss(found) < 0.9 * loss(Changes())
    adapted, silence = found.apply(acoustic), acoustic.codebook_of[acoustic.hmm_states[0]]
    np.testing.assert_allclose(adapted.means[silence], acoustic.means[silence], atol=1e-6)
    assert (adapted.variances != acoustic.variances).any() == variances


def test_a_rehearsed_move_carries_over_to_a_deeper_tree():
    lesson = accented("tied", 20)
    acoustic = lesson.acoustic
    start, before = (mllr(lesson, Changes(), least_frames=least) for least in (100, 500))
    move = np.random.default_rng(0).normal(size=before.classes.means.shape).astype(np.float32)
    after = replace(before, classes=before.classes._replace(means=before.classes.means + move))
    moved = moved_alike(acoustic, start, before, after)
    a, b, c, d = (changes.apply(acoustic).means for changes in (moved, start, after, before))
    assert len(start.classes.means) > len(before.classes.means)
    np.testing.assert_allclose(a - b, c - d, atol=1e-4)


def test_quickprop_leaps_to_a_parabolas_foot_within_its_limit():
    # Steps of 1 on parabolas whose feet lie 0.5 on, 9 on and 0.25 back; a hill; a fresh start.
    step = np.array([1.0, 1.0, 1.0, 1.0, 0.0])
    last_slope, slope = np.array([[-1.5, -10, -0.75, -1, 0], [-0.5, -9, 0.25, -2, 3]])
    leaps = quickprop_step(step, last_slope, slope, rate=0.1)
    np.testing.assert_allclose(leaps, [0.5, 1.75, -0.25, 1.75, -0.3])


@pytest.mark.parametrize("optimiser", ["gpd", "quickprop"])
def test_descent_keeps_the_point_that_held_back_data_liked_best(optimiser):
    best, seen = Best(lambda point: abs(point[0] - 1), 1), []

    def gradient(point, _utterance=0):
        seen.append(point[0])
        return point - 10

    if optimiser == "gpd":
        gpd(gradient, [1], best, 0.05, 50)
    else:
        quickprop(gradient, best, 0.05, 50)
    assert best.point[0] == pytest.approx(1, abs=0.4)
    assert len(seen) < 8
