"""Least-squares regressions from each Gaussian's frames to their neighbours.

Every fit is drawn toward the one above it: a Gaussian's toward its states', a state's toward its
phone state's, and that toward the fit to all frames. So one with few frames borrows most of its
answer, and one with none all of it. Sizes: P predictors, d dimensions in a stream.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from voxfit.acoustic.model import AcousticModel
from voxfit.hmm.statistics import Occupancy, Statistics, best_gaussians
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import kernel
from voxfit.scoring.materials import phone_states
from voxfit.scoring.residuals import expected_predictors
from voxfit.scoring.tables import Regressions, in_groups, pooled_regressions
from voxfit.training.discriminative.mmi import train_mmi
from voxfit.training.gmm.mixtures import reestimate, with_prior
from voxfit.training.scorers.aligned_speech import Aligned
from voxfit.training.workers import Workers

_FITS_AT_ONCE = 4096
_FRAMES_PER_PIECE = 12_000


class Recipe(NamedTuple):
    distance: int = 3
    own_weight: float = 0.6
    neighbour_weight: float = 0.2
    # How many frames the fit above counts for.
    slope_prior: float = 60.0
    bias_prior: float = 10.0
    variance_prior: float = 30.0
    # Passes that refit the mixtures first, and how many frames the model's own count for.
    passes: int = 2
    gaussian_prior: float = 20.0
    weight_prior: float = 100.0
    mmi: bool = True  # on the mixtures, once the maps are fitted

    @classmethod
    def of(cls, acoustic: AcousticModel, *, published: bool = False) -> "Recipe":
        """Gaussians that a network was trained through stay: a refit would undo its training."""
        if published:
            return cls(distance=1, passes=0, mmi=False)
        return cls(passes=0, mmi=False) if acoustic.has_one_variance else cls()


class _Moments(NamedTuple):
    """Sums by owner, of x = [1, predictors] and y = [frame before, frame after]."""

    products: Floats  # (owners, 1 + P, 1 + P + 2d): x times [x, y]
    squares: Floats  # (owners, 2d)

    @classmethod
    def empty(cls, owners: int, predictors: int, targets: int) -> "_Moments":
        shape = owners, 1 + predictors, 1 + predictors + targets
        return cls(np.zeros(shape, np.float32), np.zeros((owners, targets), np.float32))


class _Fit(NamedTuple):
    coefficients: np.ndarray  # (owners, 1 + P, 2d)
    variance: np.ndarray  # (owners, 2d)


def _mixed(shares: sparse.csr_array, arrays: tuple[np.ndarray, ...]) -> list[np.ndarray]:
    """Each array's rows, combined by `shares` (new rows, old rows)."""
    return [(shares @ a.reshape(len(a), -1)).reshape(-1, *a.shape[1:]) for a in arrays]


def fit_regressions(
    acoustic: AcousticModel,
    speech: Sequence[Aligned],
    predictors: int,
    recipe: Recipe,
    workers: Workers | None = None,
) -> Regressions:
    """`predictors` is how many of the first features predict the neighbours."""
    acoustic = _refitted(acoustic, speech, recipe)
    fits = [
        _fit_stream(acoustic, stream, *moments, recipe)
        for stream, moments in enumerate(_gather(acoustic, speech, predictors, recipe.distance))
    ]
    codebooks, gaussians, _ = acoustic.means.shape
    coefficients = np.concatenate(
        [fit.coefficients.reshape(codebooks, gaussians, 1 + predictors, 2, -1) for fit in fits], -1
    ).transpose(0, 1, 4, 2, 3)
    variance = np.concatenate([f.variance.reshape(codebooks, gaussians, 2, -1) for f in fits], -1)
    spread = np.concatenate([each.features[:, :predictors] for each in speech]).std(axis=0) + 1e-6
    slopes = coefficients[:, :, :, 1:] * spread[:, None]
    variance = variance.swapaxes(2, 3)
    unit = np.maximum(np.abs(slopes).max(axis=3) / 127, 1e-4 * np.sqrt(variance))
    if recipe.mmi:
        parts = [partial(_path, some) for some in _pieces(speech)]
        acoustic, _ = train_mmi(acoustic, parts, workers or Workers())
    regressions = Regressions(
        recipe.distance,
        recipe.own_weight,
        recipe.neighbour_weight,
        (1 / spread).astype(np.float32),
        in_groups(np.rint(slopes / unit[:, :, :, None]).astype(np.int8)),
        in_groups(unit.astype(np.float32)),
        in_groups(coefficients[:, :, :, 0].astype(np.float32)),
        in_groups(variance.astype(np.float32)),
        acoustic.means,
        acoustic.variances,
        acoustic.weights.astype(np.float16),
    )
    return pooled_regressions(regressions, acoustic)


def _refitted(prior: AcousticModel, speech: Sequence[Aligned], recipe: Recipe) -> AcousticModel:
    """The mixtures moved toward `speech`, so that all three terms describe the same frames."""
    acoustic = prior
    for _ in range(recipe.passes):
        seen = Statistics.empty(acoustic)
        for piece in _pieces(speech):
            features, states = _path(piece)
            seen.add(acoustic, features, Occupancy.of_path(states))
        seen = with_prior(seen, prior, recipe.gaussian_prior, recipe.weight_prior)
        acoustic = reestimate(acoustic, seen)
    return acoustic


def _pieces(speech: Sequence[Aligned]) -> list[list[Aligned]]:
    """Of about two minutes each."""
    numbers = np.cumsum([len(each.states) for each in speech]) // _FRAMES_PER_PIECE
    groups = groupby(range(len(speech)), numbers.__getitem__)
    return [[speech[index] for index in indices] for _, indices in groups]


def _path(speech: Sequence[Aligned]) -> tuple[Floats, Ints]:
    return _shifted(speech, 0), np.concatenate([each.states for each in speech])


def _gather(
    acoustic: AcousticModel, speech: Sequence[Aligned], predictors: int, distance: int
) -> list[tuple[_Moments, _Moments]]:
    """For each stream, moments by Gaussian and by state, around the frame's best Gaussian."""
    codebooks, gaussians, _ = acoustic.means.shape
    streams = [slice(*bounds) for bounds in pairwise(acoustic.stream_bounds)]
    centres = expected_predictors(acoustic, predictors)
    totals = [
        (
            _Moments.empty(codebooks * gaussians, predictors, 2 * (part.stop - part.start)),
            _Moments.empty(len(acoustic.codebook_of), predictors, 2 * (part.stop - part.start)),
        )
        for part in streams
    ]
    for piece in _pieces(speech):
        own, states = _path(piece)
        before, after = _shifted(piece, -distance), _shifted(piece, distance)
        tags = best_gaussians(acoustic, own, Occupancy.of_path(states))
        codebook = acoustic.codebook_of[states]
        for stream, (part, (by_gaussian, by_state)) in enumerate(zip(streams, totals, strict=True)):
            tag = tags[:, stream]
            mean = acoustic.means[codebook, tag, part]
            x = np.ones((len(own), 1)), own[:, :predictors] - centres[codebook, tag, stream]
            rows = np.hstack([*x, before[:, part] - mean, after[:, part] - mean], dtype=np.float32)
            for owners, moments in ((codebook * gaussians + tag, by_gaussian), (states, by_state)):
                _accumulate(rows, owners.astype(np.int32), moments)
    return totals


def _shifted(speech: Sequence[Aligned], shift: int) -> Floats:
    """All frames' neighbours, with an utterance's ends repeated as they are in scoring."""
    return np.concatenate(
        [a.features.take(np.arange(len(a.features)) + shift, 0, mode="clip") for a in speech]
    )


@kernel
def _accumulate(rows: Floats, owners: Ints, moments: _Moments) -> None:
    inputs = moments.products.shape[1]
    for t in range(len(rows)):
        row, products, squares = rows[t], moments.products[owners[t]], moments.squares[owners[t]]
        for i in range(inputs):
            factor, sums = row[i], products[i]
            for j in range(len(row)):
                sums[j] += factor * row[j]
        for j in range(len(squares)):
            squares[j] += row[inputs + j] ** 2


def _fit_stream(
    acoustic: AcousticModel, stream: int, by_gaussian: _Moments, by_state: _Moments, recipe: Recipe
) -> _Fit:
    states, inputs = np.arange(len(acoustic.codebook_of)), by_state.products.shape[1]
    products, squares = (a.sum(axis=0, dtype=np.float64) for a in by_state)
    frames = products[0, 0]
    prior = np.diag(np.diag(products[:, :inputs]) / frames * recipe.slope_prior + 1e-6)
    prior[0, 0] = recipe.bias_prior
    fit = _Fit(np.zeros_like(products[None, :, inputs:]), squares[None] / frames + 1e-6)
    fit = _fit_toward(fit, _Moments(products[None], squares[None]), prior, recipe)

    members = sparse.csr_array((np.ones(len(states)), (phone_states(acoustic), states)))
    above = _Fit(*(np.repeat(a, members.shape[0], axis=0) for a in fit))
    fit = _fit_toward(above, _Moments(*_mixed(members, by_state)), prior, recipe)
    fit = _fit_toward(_Fit(*_mixed(members.T.tocsr(), fit)), by_state, prior, recipe)

    gaussians = acoustic.means.shape[1]
    use = (acoustic.weights[:, stream] + 1e-20) * (by_state.products[:, :1, 0] + 1.0)
    owners = acoustic.codebook_of[:, None] * gaussians + np.arange(gaussians)
    shares = use / np.bincount(owners.ravel(), use.ravel())[owners]
    users = sparse.csr_array(
        (shares.ravel(), (owners.ravel(), np.repeat(states, gaussians))),
        shape=(len(by_gaussian.squares), len(states)),
    )
    above = _Fit(*_mixed(users, fit))
    above.variance[above.variance == 0] = 1.0  # a codebook that no state uses
    return _fit_toward(above, by_gaussian, prior, recipe)


def _fit_toward(above: _Fit, moments: _Moments, prior: np.ndarray, recipe: Recipe) -> _Fit:
    """Ridge regression, centred on the fit `above` with the precision `prior` (1 + P, 1 + P)."""
    fit = _Fit(*map(np.empty_like, above))
    for first in range(0, len(fit.variance), _FITS_AT_ONCE):
        some = slice(first, first + _FITS_AT_ONCE)
        xx, xy = np.split(moments.products[some].astype(np.float64), [len(prior)], axis=2)
        inverse = np.linalg.inv(xx + prior)
        fit.coefficients[some] = solved = inverse @ (xy + prior @ above.coefficients[some])
        residual = moments.squares[some] + (solved * (xx @ solved - 2 * xy)).sum(axis=1)
        freedom = xx[:, 0, 0] - (inverse * xx).sum(axis=(1, 2))
        pooled = np.maximum(residual, 0) + recipe.variance_prior * above.variance[some]
        fit.variance[some] = pooled / (freedom[:, None] + recipe.variance_prior)
    return fit
