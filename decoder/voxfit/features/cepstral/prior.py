"""What speech looks like once its mean is removed, and what means look like.

A frame is modelled as the mean plus a draw from a small Gaussian mixture. The mixture accounts
for which sounds happen to have been said, so a word or two suffices to estimate the mean, where
their plain average would mostly describe the word.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

from voxfit import storage
from voxfit.errors import ModelError
from voxfit.numeric.arrays import Doubles, Floats
from voxfit.numeric.kernels import step

_KIND, _VERSION = "mean prior", 1
_MOST_SWEEPS, _TOLERANCE = 100, 1e-4
_NEGLIGIBLE = 7.0  # nats below the best component


class BandPrior(NamedTuple):
    """The prior for one bandwidth, with K components over C cepstra."""

    centre: Doubles  # (C,) the typical mean
    precision: Doubles  # (C, C) of means, in units of the evidence that frames give
    log_weights: Doubles  # (K,) including each Gaussian's normaliser
    means: Doubles  # (C, K) of normalised frames
    precisions: Doubles  # (C, K)
    silence: Doubles  # (C,) a normalised frame of silence
    restoration: Doubles  # (K, C + 1, C) affine maps to full-band frames; (0, C + 1, C) for none

    def fits(self, cepstra: int) -> bool:
        count = len(self.log_weights)
        shapes = [(cepstra,), (cepstra, cepstra), (count,), (cepstra, count), (cepstra, count)]
        shapes += [(cepstra,), (count if len(self.restoration) else 0, cepstra + 1, cepstra)]
        return count > 0 and all(
            array.shape == shape and np.isfinite(array).all()
            for array, shape in zip(self, shapes, strict=True)
        )


class MeanPrior(NamedTuple):
    """Priors for audio that fills the model's band and, optionally, for 8 kHz audio."""

    wide: BandPrior
    narrow: BandPrior | None = None

    @classmethod
    def flat(cls, cepstra: int, decibel: float) -> "MeanPrior":
        """Knows nothing of speech, so that the estimate is the plain average."""
        silence = np.zeros(cepstra)
        silence[0] = -15 * decibel
        return cls(
            BandPrior(
                centre=np.zeros(cepstra),
                precision=1e-6 * np.eye(cepstra),
                log_weights=np.zeros(1),
                means=np.zeros((cepstra, 1)),
                precisions=np.ones((cepstra, 1)),
                silence=silence,
                restoration=np.zeros((0, cepstra + 1, cepstra)),
            )
        )

    def band(self, narrowband: bool) -> BandPrior:
        return (narrowband and self.narrow) or self.wide

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            f"{band}_{name}": array
            for band, prior in self._asdict().items()
            if prior
            for name, array in prior._asdict().items()
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "MeanPrior":
        def band(name: str) -> BandPrior:
            return BandPrior(
                *(
                    np.array(arrays[f"{name}_{field}"], float, order="C")
                    for field in BandPrior._fields
                )
            )

        try:
            return cls(band("wide"), band("narrow") if "narrow_centre" in arrays else None)
        except KeyError as error:
            raise ModelError(f"the mean prior lacks {error}: build the model again") from error

    def save(self, folder: Path) -> None:
        storage.save(folder, _KIND, _VERSION, {}, self.arrays())

    @classmethod
    def load(cls, folder: Path) -> "MeanPrior":
        return cls.from_arrays(storage.load(folder, _KIND, _VERSION).arrays)


@step
def _posteriors(prior: BandPrior, frame: Floats, mean: Doubles, shares: Doubles) -> None:
    """Fill `shares` (K,) with each component's share of `frame`."""
    for k in range(len(shares)):
        shares[k] = prior.log_weights[k]
    for order in range(len(frame)):
        value, means, precisions = (
            frame[order] - mean[order],
            prior.means[order],
            prior.precisions[order],
        )
        for k in range(len(shares)):
            shares[k] -= 0.5 * (value - means[k]) ** 2 * precisions[k]
    best, total = -np.inf, 0.0
    for k in range(len(shares)):
        best = max(best, shares[k])
    for k in range(len(shares)):
        shares[k] = _faded(best - shares[k])
    for k in range(len(shares)):
        total += shares[k]
    for k in range(len(shares)):
        shares[k] *= 1 / total


@step
def _faded(depth: float) -> float:
    """`exp(-depth)` within 0.1%, or zero if negligible. Unlike a call, this can be vectorised."""
    x = min(depth, _NEGLIGIBLE) / 32
    return (1 - x * (1 - x * (1 / 2 - x * (1 / 6 - x / 24)))) ** 32 * (depth < _NEGLIGIBLE)


@njit(cache=True, nogil=True)
def gather_evidence(prior: BandPrior, frames: Floats, mean: Doubles) -> Doubles:
    """What `frames` (T, C) say of the mean, given a guess: (2, C) precisions and weighted sums."""
    orders, count = prior.means.shape
    shares, counts, sums = np.empty(count), np.zeros(count), np.zeros((orders, count))
    for t in range(len(frames)):
        _posteriors(prior, frames[t], mean, shares)
        for k in range(count):
            counts[k] += shares[k]
        for order in range(orders):
            value, row = frames[t, order], sums[order]
            for k in range(count):
                row[k] += shares[k] * value
    evidence = np.zeros((2, orders))
    for order in range(orders):
        for k in range(count):
            precision = prior.precisions[order, k]
            evidence[0, order] += precision * counts[k]
            evidence[1, order] += precision * (sums[order, k] - counts[k] * prior.means[order, k])
    return evidence


@njit(cache=True, nogil=True, error_model="numpy")
def refine_mean(
    prior: BandPrior, earlier: Doubles, frames: Floats, guess: Doubles, iterations: int
) -> tuple[Doubles, Doubles]:
    """EM on `frames` and `earlier` evidence. Return the likeliest mean, and all the evidence."""
    mean, evidence = guess.copy(), earlier
    for _ in range(iterations):
        evidence = gather_evidence(prior, frames, mean)
        for order in range(len(mean)):
            evidence[0, order] += earlier[0, order]
            evidence[1, order] += earlier[1, order]
        _solve(prior, evidence, mean)
    return mean, evidence


@step
def _solve(prior: BandPrior, evidence: Doubles, mean: Doubles) -> None:
    """Move `mean` to the posterior's peak by Gauss-Seidel sweeps, few for a near guess."""
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for i in range(len(mean)):
            slope = evidence[1, i] - evidence[0, i] * mean[i]
            for j in range(len(mean)):
                slope -= prior.precision[i, j] * (mean[j] - prior.centre[j])
            change = slope / (prior.precision[i, i] + evidence[0, i])
            mean[i] += change
            largest = max(largest, abs(change))
        if largest < _TOLERANCE:
            break


@njit(cache=True)
def normalise(prior: BandPrior, cepstra: Floats, mean: Doubles, blank_level: float) -> Floats:
    """Remove `mean` from (T, C), predict any missing band, and turn blank frames into silence."""
    count, orders = cepstra.shape
    maps = prior.restoration
    normalised = np.zeros((count, orders), np.float32)
    shares = np.empty(len(maps))
    for t in range(count):
        if cepstra[t, 0] < blank_level:
            for order in range(orders):
                normalised[t, order] = prior.silence[order]
        elif len(maps) == 0:
            for order in range(orders):
                normalised[t, order] = cepstra[t, order] - mean[order]
        else:
            _posteriors(prior, cepstra[t], mean, shares)
            for k in range(len(maps)):
                if shares[k] > 0:
                    for source in range(orders + 1):
                        value = cepstra[t, source] - mean[source] if source < orders else 1.0
                        for order in range(orders):
                            normalised[t, order] += shares[k] * value * maps[k, source, order]
    return normalised
