"""Occupancies against a sum over every path."""

from itertools import groupby, product

import numpy as np
import pytest

from voxfit.training.encoder import lattice_free
from voxfit.training.encoder.lattice_free import (
    TOLERANCE,
    denominator_occupancy,
    numerator_occupancy,
    state_bigram,
)


def likelihoods(frames, states, seed):
    values = np.random.default_rng(seed).uniform(0.05, 1, (frames, states)).astype(np.float32)
    return values / values.max(axis=1, keepdims=True)


def occupancy(weighted_paths, emitted):
    total, frames = np.zeros(emitted.shape), np.arange(len(emitted))
    for path, weight in weighted_paths:
        total[frames, path] += weight * emitted[frames, path].prod()
    return total / total.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(3))
def test_the_denominator_sums_over_all_that_the_bigram_allows(seed):
    labels = np.array([0, 0, 1, 1, 1, 2, 0, 0, 0, 2, 2, 1, 0])
    counts = np.zeros((3, 3))
    np.add.at(counts, (labels[:-1], labels[1:]), 1)
    bigram, emitted = state_bigram(labels, 3), likelihoods(6, 3, seed)
    moves = counts / counts.sum(axis=1, keepdims=True) + lattice_free._LEAK * bigram.unigram
    paths = (
        (path, bigram.unigram[path[0]] * moves[path[:-1], path[1:]].prod())
        for path in map(np.array, product(range(3), repeat=6))
    )
    found = denominator_occupancy(bigram, emitted)
    np.testing.assert_allclose(found, occupancy(paths, emitted), atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_numerator_sums_over_boundaries_that_move_a_little(seed):
    labels = np.array([2] * 7 + [0] * 2 + [2] * 8, np.int32)
    emitted, chain = likelihoods(len(labels), 3, seed), [state for state, _ in groupby(labels)]
    moves = range(-TOLERANCE, TOLERANCE + 1)
    lengths = (np.diff([0, 7 + a, 9 + b, len(labels)]) for a, b in product(moves, moves))
    paths = ((np.repeat(chain, each), 1.0) for each in lengths if each.min() > 0)
    found = numerator_occupancy(labels, emitted)
    np.testing.assert_allclose(found, occupancy(paths, emitted), atol=1e-5)
