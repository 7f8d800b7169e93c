"""Approximate scores of all states, for passes that have many frames at hand."""

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats
from voxfit.scoring.raw import GaussianSource
from voxfit.scoring.scorer import Source

_FRAMES_AT_ONCE = 128


def quick_source(acoustic: AcousticModel) -> Source:
    """States that share their Gaussians are quick to score exactly."""
    states, streams, _ = acoustic.weights.shape
    is_continuous = streams == 1 and len(acoustic.means) == states
    return _BestGaussians(acoustic) if is_continuous else GaussianSource(acoustic)


class _BestGaussians:
    """Scores each state by its best Gaussian alone, but for a constant, with matrix products.

    Layer k holds the kth heaviest Gaussian of the states that have so many, which come first.
    """

    context = 0

    def __init__(self, acoustic: AcousticModel) -> None:
        weights = acoustic.weights[:, 0]
        sizes, heaviest = np.count_nonzero(weights, axis=1), np.argsort(-weights, axis=1)
        order = np.argsort(-sizes, kind="stable")
        self._row_of, self._layers = np.argsort(order), []
        for k in range(sizes.max()):
            states = order[: np.count_nonzero(sizes > k)]
            own = acoustic.codebook_of[states], heaviest[states, k]
            means, precisions = acoustic.means[own], 1 / acoustic.variances[own]
            constants = (np.log(precisions) - means**2 * precisions).sum(axis=1) / 2
            constants += np.log(weights[states, own[1]])
            self._layers.append(np.column_stack([means * precisions, -precisions / 2, constants]))

    def score(self, frames: Floats) -> Floats:
        scores = np.empty((len(frames), len(self._row_of)), np.float32)
        for first in range(0, len(frames), _FRAMES_AT_ONCE):
            some = frames[first : first + _FRAMES_AT_ONCE].T
            terms = np.vstack([some, some**2, np.ones_like(some[:1])])
            best = self._layers[0] @ terms
            for layer in self._layers[1:]:
                np.maximum(best[: len(layer)], layer @ terms, out=best[: len(layer)])
            scores[first : first + _FRAMES_AT_ONCE] = best[self._row_of].T
        return scores
