"""MRL and MCELR against finite differences, true ranks, and a list of every path."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logsumexp

from tests.support.toy_speech import SHAPES, toy_context, toy_data, toy_model
from voxfit.adaptation.denominator_lattice import DenominatorLattice, antidiscriminant
from voxfit.adaptation.methods import mcelr, mrl_objective
from voxfit.adaptation.methods.fmllr import fmllr
from voxfit.adaptation.methods.mllr import mllr
from voxfit.adaptation.methods.mrl_fst import mrl_fst
from voxfit.adaptation.methods.mrl_mst import mrl_mst
from voxfit.adaptation.methods.mrl_shortlists import (
    complete_shortlists,
    draw_shortlists,
    lattice_shortlists,
)
from voxfit.adaptation.methods.parameterisation import (
    FeatureParameterisation,
    class_parameterisation,
)
from voxfit.adaptation.methods.refinement import moved_alike
from voxfit.adaptation.methods.stacks import Fitter, candidates
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.statistics import state_scores
from voxfit.numeric.optimisers import EarlyStopping, gpd, quickprop, quickprop_step
from voxfit.scoring.raw import GaussianSource


def accented(shape, count, seed=0):
    return toy_data(toy_model(shape), count, distort=lambda x: 0.8 * x + 0.9, seed=seed)


def shortlists(data, start, competitors=8):
    features, path = data.aligned(start, viterbi=True)
    return draw_shortlists(data, start, features, path.states, competitors)


def parameterisation_of(kind, data):
    start = mllr(
        data, fmllr(data, SpeakerTransforms(), alignments=1), alignments=1, least_frames=100
    )
    if kind == "features":
        return start, FeatureParameterisation(data, start, data.aligned(start))
    return start, class_parameterisation(
        data, start, data.aligned(start), variances=kind == "variances"
    )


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
    data = accented(shape, 6)
    start, parameterisation = parameterisation_of(kind, data)
    lists = shortlists(data, start)
    assert_gradient_matches_differences(
        lambda point: mrl_objective.rank_objective(
            data.acoustic, parameterisation, lists, 2.0, point
        ),
        parameterisation.size,
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["means", "variances"])
def test_the_classification_losss_gradient(shape, kind):
    data = accented(shape, 6)
    start, parameterisation = parameterisation_of(kind, data)
    examples = mcelr.discriminative_examples(data, start, toy_context(data.acoustic))
    criterion = mcelr.Criterion(gamma=0.1, theta=0.2, eta=0.6)
    assert_gradient_matches_differences(
        lambda point: mcelr.expected_loss(
            data.acoustic, parameterisation, examples, criterion, point
        ),
        parameterisation.size,
    )


@pytest.mark.parametrize(("competitors", "tolerance"), [(10_000, 0.005), (8, 0.03)])
def test_the_pseudo_rank_tracks_the_rank(competitors, tolerance):
    data = accented("tied", 30)
    acoustic = data.acoustic
    features, entries = shortlists(data, SpeakerTransforms(), competitors)
    correct, scores = entries.states[: len(features)], GaussianSource(acoustic).score(features)
    ahead = scores > scores[np.arange(len(correct)), correct][:, None]
    ranks = (ahead & (acoustic.state_phone != acoustic.state_phone[correct][:, None])).sum(axis=1)

    listed = state_scores(acoustic, features, entries)
    pseudo, _ = mrl_objective.pseudo_ranks(listed, entries, mrl_objective.SHARPNESS)

    assert ranks.mean() > 2
    assert pseudo.mean() == pytest.approx(ranks.mean(), rel=2 * tolerance)
    assert np.corrcoef(pseudo, ranks)[0, 1] > 1 - 8 * tolerance


def test_the_published_objective_counts_every_state_on_every_frame():
    data = accented("tied", 5)
    features, entries = complete_shortlists(data, SpeakerTransforms())
    correct, scores = entries.states[: len(features)], GaussianSource(data.acoustic).score(features)
    ahead = expit(10 * (scores - scores[np.arange(len(correct)), correct][:, None]))
    listed = state_scores(data.acoustic, features, entries)
    value, _ = mrl_objective.rank_likelihood(listed, entries, mrl_objective.SHARPNESS)
    assert len(features) == data.frames
    assert value == pytest.approx(-np.log1p(ahead.sum(axis=1) - 0.5).mean(), abs=1e-4)


def sharper(data, factor):
    """The same speech under a model whose log-likelihood ratios are `factor` times as large."""
    root = np.float32(factor**0.5)
    acoustic = replace(data.acoustic, means=root * data.acoustic.means)
    utterances = [replace(each, features=root * each.features) for each in data.utterances]
    return replace(data, acoustic=acoustic, utterances=utterances, scale=1 / factor)


@pytest.mark.parametrize("stage", ["mllr", "mrl-mst", "mrl-fst", "mcelr-gpd", "mcelr-quickprop"])
def test_no_method_depends_on_how_sharp_the_likelihoods_are(stage, monkeypatch):
    monkeypatch.setattr("voxfit.adaptation.data.prior_weight", lambda *_: 1.0)  # that alone does
    plain, found = accented("one variance", 20), []
    for data in plain, sharper(plain, 4):
        context = toy_context(data.acoustic, scale=data.scale)
        transforms = Fitter(context, data).fit((stage,))
        scores = context.scorer(transforms).score(data.utterances[0].features)
        found.append(data.scale * (scores - scores.mean(axis=1, keepdims=True)))
    unadapted = GaussianSource(plain.acoustic).score(plain.utterances[0].features)
    moved = np.abs(found[0] - (unadapted - unadapted.mean(axis=1, keepdims=True))).mean()
    assert np.abs(found[0] - found[1]).mean() < 0.05 * moved


@pytest.mark.parametrize("method", ["mrl-fst", "mrl-mst"])
def test_published_mrl_starts_from_nothing_and_puts_the_correct_state_first_more_often(method):
    data, fresh = accented("one variance", 12), accented("one variance", 20, seed=1)
    context, (stack,) = toy_context(data.acoustic), candidates(f"{method}+published", 60)
    found = Fitter(context, data).fit(stack)
    features, path = fresh.aligned(found, viterbi=True)
    before, after = (
        (context.scorer(each).score(features).argmax(axis=1) != path.states).mean()
        for each in (SpeakerTransforms(), found)
    )
    assert after < 0.95 * before
    assert stack == (f"{method}+published",)


def test_a_method_that_finds_nothing_says_so():
    data = accented("tied", 5)
    unheard = [replace(each, features=each.features[:2]) for each in data.utterances]
    context = toy_context(data.acoustic)
    stack = "mllr", "mrl-fst"
    assert Fitter(context, replace(data, utterances=unheard)).unmoved(stack) == ["mrl-fst"]
    assert Fitter(context, accented("tied", 30)).unmoved(stack[1:]) == []


def test_a_lattice_offers_only_other_phones_and_no_lattice_changes_nothing():
    data = accented("tied", 5)
    features, entries = lattice_shortlists(data, SpeakerTransforms(), toy_context(data.acoustic))
    phones, count = data.acoustic.state_phone[entries.states], len(features)
    assert set(entries.frames[count:].tolist()) == set(range(count)) != set()
    assert (phones[count:] != phones[entries.frames[count:]]).all()

    unheard = replace(
        data, utterances=[replace(e, features=e.features[:2]) for e in data.utterances]
    )
    start = SpeakerTransforms()
    assert mrl_fst(unheard, start, toy_context(data.acoustic)) is start


def every_path(lattice, node=0):
    if lattice.final[node] > -np.inf:
        yield []
    for arc in np.flatnonzero(lattice.source == node):
        yield from ([arc, *rest] for rest in every_path(lattice, lattice.target[arc]))


def decoded(data, utterance, transforms, beam):
    context = toy_context(data.acoustic, beam)
    scorer = context.scorer(transforms)
    return DenominatorLattice.decode(
        context.task.network, data.acoustic, scorer, utterance.features
    )


@pytest.mark.parametrize("eta", [1.0, 0.4])
def test_the_antidiscriminant_equals_listing_every_path(eta):
    data, most_timings = accented("tied", 4), 0
    for utterance in data.utterances:
        lattice = decoded(data, utterance, SpeakerTransforms(), beam=4.5).lattice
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


def test_the_competitors_share_out_every_frame_and_a_lone_correct_path_has_none():
    data = accented("tied", 1)
    denominator = decoded(data, utterance := data.utterances[0], SpeakerTransforms(), beam=8)
    frames, _, weights = denominator.occupancy(
        antidiscriminant(denominator.lattice, utterance.words)[1]
    )
    np.testing.assert_allclose(np.bincount(frames, weights), 1, atol=1e-5)

    lone = denominator.lattice.pruned(1e-6)
    words = [word for arc in lone.best_path()[0] if (word := lone.span(arc).word)]
    value, shares = antidiscriminant(lone, words)
    assert value == -np.inf
    assert not shares.any()


@pytest.mark.parametrize("method", ["features", "means"])
def test_mrl_ranks_new_speech_better(method):
    data, fresh = accented("tied", 30), accented("tied", 20, seed=1)
    if method == "features":
        found = mrl_fst(data, SpeakerTransforms(), toy_context(data.acoustic))
    else:
        found = mrl_mst(
            data, SpeakerTransforms(), mrl_objective.Schedule((1.0, 3.0), steps=3, penalty=0.1)
        )

    def likelihood(transforms):
        features, entries = shortlists(fresh, transforms, 10_000)
        scores = state_scores(
            transforms.apply(fresh.acoustic), transforms.frames(features), entries
        )
        return mrl_objective.rank_likelihood(scores, entries, mrl_objective.SHARPNESS)[0]

    assert likelihood(found) > likelihood(SpeakerTransforms()) + 0.05


@pytest.mark.parametrize("form", ["", "+published"])
@pytest.mark.parametrize(("optimiser", "variances"), [("gpd", False), ("quickprop", True)])
def test_mcelr_from_the_identity_lowers_the_loss_on_new_speech_and_leaves_silence(
    optimiser, variances, form
):
    data, fresh = accented("continuous", 25), accented("continuous", 20, seed=1)
    acoustic, context = data.acoustic, toy_context(data.acoustic)
    (stack,) = candidates(f"mcelr-{optimiser}{'+variances' * variances}+identity{form}", 60)
    found = Fitter(context, data).fit(stack)

    def loss(transforms):
        adapted, rule = transforms.apply(acoustic), mcelr.Criterion()
        examples = mcelr.discriminative_examples(fresh, SpeakerTransforms(), context)
        return sum(mcelr.classification_loss(adapted, transforms, c, rule)[0] for c in examples)

    assert loss(found) < 0.9 * loss(SpeakerTransforms())
    adapted, silence = found.apply(acoustic), acoustic.codebook_of[acoustic.hmm_states[0]]
    np.testing.assert_allclose(adapted.means[silence], acoustic.means[silence], atol=1e-6)
    assert (adapted.variances != acoustic.variances).any() == variances


def test_a_rehearsed_move_carries_over_to_a_deeper_tree():
    data = accented("tied", 20)
    acoustic = data.acoustic
    start, before = (mllr(data, SpeakerTransforms(), least_frames=least) for least in (100, 500))
    move = np.random.default_rng(0).normal(size=before.classes.means.shape).astype(np.float32)
    after = replace(before, classes=before.classes._replace(means=before.classes.means + move))
    moved = moved_alike(acoustic, start, before, after)
    a, b, c, d = (transforms.apply(acoustic).means for transforms in (moved, start, after, before))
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
    best, seen = EarlyStopping(lambda point: abs(point[0] - 1), 1), []

    def gradient(point, _utterance=0):
        seen.append(point[0])
        return point - 10

    if optimiser == "gpd":
        gpd(gradient, [1], best, 0.05, 50)
    else:
        quickprop(gradient, best, 0.05, 50)
    assert best.point[0] == pytest.approx(1, abs=0.4)
    assert len(seen) < 8
