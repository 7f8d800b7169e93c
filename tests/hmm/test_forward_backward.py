"""Occupancies and statistics, against enumeration of every path and against SciPy."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from tests.support.toy import random_acoustic
from voxfit.hmm.forward_backward import align
from voxfit.hmm.statistics import Occupancy, Statistics, frame_statistics, state_scores
from voxfit.hmm.transcript_graph import phone_graph
from voxfit.scoring.raw import GaussianSource
from voxfit.search.alignment import hmms_of
from voxfit.search.lattice.lattice import WordSpan

WORDS = [[("A", "B"), ("C",)], [("B",), ("A", "C", "A")]]
PAUSE = 0.3
SHAPES = [{}, {"streams": (2, 3), "codebooks": 4, "gaussians": 5}]


def readings(acoustic):
    """Each way to say WORDS: its HMMs and its probability."""
    for ways in itertools.product(*WORDS):
        for pauses in itertools.product([False, True], repeat=len(WORDS) + 1):
            items = []
            for paused, way in zip(pauses, [*ways, None], strict=True):
                items += [(0,)] * paused
                items += [tuple(map(acoustic.phones.index, way))] if way else []
            padded, hmms = [(0,), *items, (0,)], []
            for before, item, after in zip(padded, items, padded[2:], strict=False):
                span = WordSpan(
                    word="word", phones=item, left=before[-1], right=after[0], start=0, end=0
                )
                hmms += [0] if item == (0,) else list(hmms_of(acoustic, span))
            yield hmms, np.prod([PAUSE if p else 1 - PAUSE for p in pauses]) / 4


def paths(acoustic, hmms, frames, node=0, state=0):
    """Each state sequence of that many frames through a chain of HMMs, and its log probability."""
    if node == len(hmms) or frames == 0:
        if node == len(hmms) and frames == 0:
            yield [], 0.0
        return
    moves = acoustic.transitions[acoustic.hmm_transition[hmms[node]], state]
    for target in np.flatnonzero(np.isfinite(moves)):
        onward = (node + 1, 0) if target == len(moves) - 1 else (node, target)
        for rest, logp in paths(acoustic, hmms, frames - 1, *onward):
            yield [acoustic.hmm_states[hmms[node], state], *rest], logp + moves[target]


@pytest.mark.parametrize("shape", SHAPES)
def test_occupancies_match_the_enumeration_of_all_paths(shape):
    rng = np.random.default_rng(0)
    acoustic = random_acoustic(rng, states=2, **shape)
    features = rng.normal(size=(6, acoustic.means.shape[2])).astype(np.float32)
    scores, times = GaussianSource(acoustic).score(features), np.arange(6)
    found = [
        (states, logp + np.log(p) + scores[times, states].sum())
        for hmms, p in readings(acoustic)
        for states, logp in paths(acoustic, hmms, 6)
    ]
    total = special.logsumexp([score for _, score in found])
    expected = np.zeros(scores.shape)
    for states, score in found:
        expected[times, states] += np.exp(score - total)

    graph = phone_graph(acoustic, WORDS, PAUSE)
    result, actual = align(acoustic, features, graph), np.zeros(scores.shape)
    np.add.at(actual, result.occupancy[:2], result.occupancy.weights)
    assert result.log_likelihood == pytest.approx(total, abs=1e-3)
    np.testing.assert_allclose(actual, expected, atol=5e-3)
    assert result.transition_counts.sum() == pytest.approx(6)

    best, (states, score) = (
        align(acoustic, features, graph, viterbi=True),
        max(found, key=lambda f: f[1]),
    )
    assert list(best.occupancy.states) == states
    assert best.log_likelihood == pytest.approx(score, abs=1e-3)


def test_a_transcript_too_long_for_its_frames_does_not_align():
    acoustic = random_acoustic(np.random.default_rng(0), skips=False)
    graph = phone_graph(acoustic, WORDS)
    assert align(acoustic, np.zeros((5, 3), np.float32), graph) is None
    assert align(acoustic, np.zeros((6, 3), np.float32), graph) is not None


@pytest.mark.parametrize("shape", SHAPES)
def test_statistics_match_scipy(shape):
    rng = np.random.default_rng(1)
    model = random_acoustic(rng, **shape)
    features = rng.normal(size=(40, model.means.shape[2])).astype(np.float32)
    entries = Occupancy(rng.integers(40, size=300), rng.integers(9, size=300), rng.normal(size=300))

    expected, scores, pulls = Statistics.empty(model), np.zeros(300), np.zeros(features.shape)
    for entry, (t, state, weight) in enumerate(zip(*entries, strict=True)):
        book = model.codebook_of[state]
        logs = stats.norm.logpdf(features[t], model.means[book], model.variances[book] ** 0.5)
        for stream, bounds in enumerate(itertools.pairwise(model.stream_bounds)):
            span = slice(*bounds)
            joint = logs[:, span].sum(axis=1) + np.log(model.weights[state, stream])
            shares = weight * special.softmax(joint)
            scores[entry] += special.logsumexp(joint)
            expected.counts[book, :, stream] += shares
            expected.weight_counts[state, stream] += shares
            expected.sums[book, :, span] += np.outer(shares, features[t, span])
            expected.squares[book, :, span] += np.outer(shares, features[t, span] ** 2)
            pulls[t, span] += shares @ (model.means / model.variances)[book, :, span]

    halves = entries.select(slice(100)), entries.select(slice(100, None))
    first, second = (Statistics.empty(model).add(model, features, half) for half in halves)
    actual = first.merge(second)
    for name in "counts", "sums", "squares", "weight_counts":
        np.testing.assert_allclose(getattr(actual, name), getattr(expected, name), atol=5e-3)
    np.testing.assert_allclose(state_scores(model, features, entries), scores, atol=1e-3)
    np.testing.assert_allclose(frame_statistics(model, features, entries)[1], pulls, atol=5e-3)
