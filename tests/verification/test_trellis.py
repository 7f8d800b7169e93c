"""The kernels and the gradients, against brute force."""

from itertools import combinations, combinations_with_replacement, pairwise

import numpy as np
import pytest

from benchmarks.support.detection import calibration_error, equal_error_rate
from voxfit.hmm.forced_alignment import ANYTHING, COST_UNIT, Graph, Trellis, chain_graph
from voxfit.training.confidence.fit import Examples, fit_confidence_model
from voxfit.training.confidence.frame_classifier import gradient
from voxfit.verification.frame_classifier import FrameClassifier, Reviser, inputs_at

FRAMES = 8


def all_paths(graph, scores, junction=0, t=0):
    """Every way to the last junction, as (score, junctions passed, states)."""
    if t == FRAMES and junction == graph.junctions - 1:
        yield 0.0, {junction}, []
    steps = [
        (graph.link_target[k], t, graph.link_logp[k], [])
        for k in np.flatnonzero(graph.link_source == junction)
    ]
    for arc in np.flatnonzero(graph.source == junction):
        for ends in combinations(range(t + 1, FRAMES + 1), 2):
            score, states = graph.logp[arc], []
            for state, (stay, go), (a, b) in zip(
                graph.states[arc], graph.moves[arc], pairwise((t, *ends)), strict=True
            ):
                score += scores[a:b, state].sum() + (b - a - 1) * stay + go
                states += [state] * (b - a)
            steps.append((graph.target[arc], ends[-1], score, states))
    for target, later, score, states in steps:
        for rest, passed, more in all_paths(graph, scores, target, later):
            yield score + rest, passed | {junction}, states + more


@pytest.mark.parametrize("seed", range(5))
def test_best_paths_are_those_of_exhaustive_search(seed):
    random = np.random.default_rng(seed)

    def logps(*shape):
        return -random.random(shape, np.float32) * 3

    source, target = np.int32([0, 0, 1, 1, 2, 3]), np.int32([1, 2, 1, 3, 3, 4])
    states = random.integers(ANYTHING, 6, (6, 2), np.int32)
    links = np.int32([0, 1, 3]), np.int32([1, 2, 4]), logps(3)
    graph = Graph(5, source, target, logps(6), states, logps(6, 2, 2), *links)
    costs, anything = random.integers(0, 40, (FRAMES, 6), np.uint8), logps(FRAMES)
    paths = list(all_paths(graph, np.c_[-COST_UNIT * costs, anything]))

    trellis = Trellis(graph, costs, anything)
    score, _, best_states = max(paths, key=lambda path: path[0])
    assert trellis.scores[-1, 4] == pytest.approx(score, abs=1e-3)
    assert trellis.path_to(4).states.tolist() == best_states
    through = [max(s for s, passed, _ in paths if junction in passed) for junction in range(5)]
    assert trellis.best_through(4) == pytest.approx(through, abs=1e-3)


@pytest.mark.parametrize("frames", [4, 5, 8])
def test_a_chain_of_hmms_may_jump_over_states(frames):
    random = np.random.default_rng(frames)
    steps = np.arange(4) - np.arange(3)[:, None]
    transitions = np.where((steps >= 0) & (steps <= 2), -random.random((2, 3, 4)), -np.inf)
    between = np.full((6, 7), -np.inf)
    between[:3, :4], between[3:, 3:] = transitions
    costs = random.integers(0, 40, (frames, 6), np.uint8)

    def score(places):
        moves = between[places, (*places[1:], 6)].sum()
        return moves - COST_UNIT * costs[np.arange(frames), places].sum()

    best = max(((0, *p) for p in combinations_with_replacement(range(6), frames - 1)), key=score)
    trellis = Trellis(chain_graph(transitions.astype("f4")), costs)
    assert tuple(trellis.path_to(12).states) == best


def test_the_classifiers_gradient_matches_finite_differences():
    random = np.random.default_rng(0)
    classifier = FrameClassifier(*(random.normal(size=shape) for shape in ((4, 5), 5, (5, 3), 3)))
    inputs, labels = random.normal(size=(20, 4)), random.integers(0, 3, 20)

    def loss():
        odds = classifier.hidden(inputs) @ classifier.second + classifier.second_bias
        return np.mean(np.logaddexp.reduce(odds, axis=1) - odds[np.arange(20), labels])

    for layer, slope in zip(classifier, gradient(classifier, inputs, labels), strict=True):
        direction, before = random.normal(size=layer.shape) * 1e-7, loss()
        layer += direction
        assert loss() - before == pytest.approx((slope * direction).sum(), rel=1e-2)


@pytest.mark.parametrize("frames", [1, 16, 37])
def test_the_classifier_at_work_is_the_one_that_was_trained(frames):
    random = np.random.default_rng(frames)
    shapes = (5 * 9, 11), 11, (11, 9), 9
    classifier = FrameClassifier(
        *(random.normal(0, 0.3, shape).astype(np.float32) for shape in shapes)
    )
    costs = random.integers(0, 80, (frames, 9), np.uint8)
    odds = classifier.hidden(inputs_at(costs, np.arange(frames))) @ classifier.second
    opinion = Reviser(classifier).opinion(costs) * COST_UNIT / -1.5
    np.testing.assert_allclose(opinion, odds + classifier.second_bias, atol=0.02)


def test_a_confidence_model_recovers_the_odds_that_made_its_examples():
    random = np.random.default_rng(0)
    x = random.uniform(8, 12, 8000)
    odds = 2 - (x - 9.3) ** 2 / 1.5
    is_right = random.logistic(size=len(x)) < odds
    confidence_model = fit_confidence_model(
        Examples([{"x": x}], is_right, np.ones(len(x))), units=3
    )
    assert np.abs(confidence_model({"x": x}) - odds).mean() < 0.15


def test_the_measures_agree_with_theory():
    random = np.random.default_rng(0)
    true, false = random.normal(1, 1, 40000), random.normal(-1, 1, 20000)
    assert equal_error_rate(true, false) == pytest.approx(0.1587, abs=0.005)
    assert calibration_error(*(1 / (1 + np.exp(-2 * x)) for x in (true, false))) < 0.01
    assert calibration_error([0.95], [0.95]) == pytest.approx(0.45)
