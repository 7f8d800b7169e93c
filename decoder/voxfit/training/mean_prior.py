"""Fit a front end's mean prior to a corpus of wide-band speech. No transcripts are used.

python -m voxfit.training.mean_prior CORPUS decoder/voxfit/data/en-us-classic/mean_prior
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import special

from voxfit.audio.files import Audio
from voxfit.corpus.reader import read_corpus
from voxfit.errors import CorpusError
from voxfit.features.cepstral.bandwidth import NARROWBAND_RATE
from voxfit.features.cepstral.front_end import CepstralFrontEnd
from voxfit.features.cepstral.prior import BandPrior, MeanPrior
from voxfit.numeric.arrays import Doubles, Floats
from voxfit.training.augmentation import over_telephone, with_noise
from voxfit.wording import counted

COMPONENTS = 64
# Neighbouring frames are far from independent: this many count as one observation.
FRAMES_PER_OBSERVATION = 30.0
_MOST_RECORDINGS, _MOST_FRAMES = 600, 80_000
_SHORTEST_SECONDS = 2.0
_ITERATIONS = 20
_LEVEL_SPREAD_DB = 1000.0  # any gain is as likely as any other
_RIDGE = 10.0


def fit_mean_prior(
    front_end: CepstralFrontEnd, recordings: Iterable[Audio], seed: int = 0
) -> MeanPrior:
    """Each recording should be a sentence or more, so that its average is its true mean."""
    random = np.random.default_rng(seed)
    pairs = [
        _wide_and_narrow_cepstra(front_end, audio, random)
        for audio in recordings
        if audio.duration >= _SHORTEST_SECONDS
    ]
    pairs = [(wide, narrow) for wide, narrow in pairs if len(wide)]
    if len(pairs) < 2 * front_end.config.cepstra:
        raise CorpusError(
            f"{counted(len(pairs), 'recording')} of {_SHORTEST_SECONDS:g} seconds or more: "
            f"too few for a mean prior: supply at least {2 * front_end.config.cepstra}"
        )
    wide, narrow = zip(*pairs, strict=True)
    chosen = random.permutation(sum(map(len, wide)))[:_MOST_FRAMES]
    wide_frames, narrow_frames = _normalised(wide)[chosen], _normalised(narrow)[chosen]
    decibel = front_end.analysis.decibel
    return MeanPrior(
        _fit_band(wide, wide_frames, None, decibel),
        _fit_band(narrow, narrow_frames, wide_frames, decibel),
    )


def _wide_and_narrow_cepstra(
    front_end: CepstralFrontEnd, audio: Audio, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The same frames of `audio` in some other room, at full band and at 8 kHz."""
    samples = audio.samples.astype(np.float64)
    if random.random() < 0.5:
        samples = with_noise(samples, random, 10, 40)
    telephone = over_telephone(samples, audio.sample_rate, random)
    wide = front_end.cepstra(samples.astype(np.float32), audio.sample_rate)
    narrow = front_end.cepstra(telephone.astype(np.float32), NARROWBAND_RATE)
    wide, narrow = wide[: len(narrow)], narrow[: len(wide)]
    audible = np.minimum(wide[:, 0], narrow[:, 0]) >= front_end.analysis.blank_level
    return wide[audible], narrow[audible]


def _normalised(recordings: Iterable[Floats]) -> Doubles:
    return np.concatenate([each - each.mean(axis=0, dtype=np.float64) for each in recordings])


def _fit_band(
    recordings: Iterable[Floats], frames: Doubles, full_band: Doubles | None, decibel: float
) -> BandPrior:
    averages = np.array([each.mean(axis=0) for each in recordings], np.float64)
    covariance = np.cov(averages.T)
    covariance[0, 0] += (_LEVEL_SPREAD_DB * decibel) ** 2
    log_weights, means, precisions, shares = _fit_mixture(frames)
    orders = frames.shape[1]
    restored = frames if full_band is None else full_band
    quiet = restored[:, 0] < np.quantile(restored[:, 0], 0.1)
    return BandPrior(
        centre=averages.mean(axis=0),
        precision=FRAMES_PER_OBSERVATION * np.linalg.inv(covariance),
        log_weights=log_weights,
        means=np.ascontiguousarray(means.T),
        precisions=np.ascontiguousarray(precisions.T),
        silence=restored[quiet].mean(axis=0),
        restoration=np.zeros((0, orders + 1, orders))
        if full_band is None
        else _fit_restoration(frames, full_band, shares),
    )


def _fit_mixture(frames: Doubles) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """EM on shuffled frames: log weights (K,), means and precisions (K, C), shares (T, K)."""
    squares, spread = frames**2, frames.var(axis=0)
    means, precisions = frames[:COMPONENTS], np.tile(2 / spread, (COMPONENTS, 1))
    log_weights = np.zeros(COMPONENTS)
    for _ in range(_ITERATIONS):
        constants = log_weights - 0.5 * (means**2 * precisions).sum(axis=1)
        scores = frames @ (means * precisions).T - 0.5 * squares @ precisions.T + constants
        shares = special.softmax(scores, axis=1)
        counts = shares.sum(axis=0)[:, None] + 1e-6
        means = shares.T @ frames / counts
        precisions = 1 / np.maximum(shares.T @ squares / counts - means**2, 0.02 * spread)
        log_weights = np.log(counts[:, 0] / len(frames)) + 0.5 * np.log(precisions).sum(axis=1)
    return log_weights, means, precisions, shares


def _fit_restoration(narrow: Doubles, wide: Doubles, shares: Doubles) -> Doubles:
    """For each component, the least-squares affine map (C + 1, C) from narrow frames to wide."""
    inputs = np.column_stack([narrow, np.ones(len(narrow))])
    ridge = _RIDGE * np.eye(inputs.shape[1])
    maps = []
    for share in shares.T:
        weighted = inputs.T * share
        correction = np.linalg.solve(weighted @ inputs + ridge, weighted @ (wide - narrow))
        maps.append(correction + np.eye(*correction.shape))
    return np.array(maps)


def main() -> None:
    from voxfit.models.classic import classic_model

    parser = argparse.ArgumentParser(description="Fit the mean prior of en-us-classic.")
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    utterances = read_corpus(arguments.corpus)
    spread = utterances[:: max(1, len(utterances) // _MOST_RECORDINGS)]
    front_end = classic_model().front_end
    assert isinstance(front_end, CepstralFrontEnd)
    prior = fit_mean_prior(front_end, (each.read() for each in spread))
    prior.save(arguments.out)


if __name__ == "__main__":
    main()
