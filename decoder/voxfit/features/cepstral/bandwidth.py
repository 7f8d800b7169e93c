"""Telling telephone audio from wide-band audio, even after it was resampled to a higher rate."""

import numpy as np

from voxfit.audio.samples import check_rate
from voxfit.features.cepstral.cepstra import Analysis
from voxfit.features.cepstral.config import CepstralConfig
from voxfit.numeric.arrays import Floats

NARROWBAND_RATE = 8000
_INSIDE_HZ, _OUTSIDE_HZ = (2000, 3900), (4600, np.inf)
_CLIFF_DB = 28.0


class BandwidthProbe:
    def __init__(self, config: CepstralConfig, analysis: Analysis) -> None:
        self._model_is_wide = config.highest_hz > NARROWBAND_RATE / 2
        lowest, highest = analysis.filter_bins.T * config.sample_rate / config.fft_points
        to_decibels = np.linalg.pinv(analysis.transform) * 10 / np.log(10)
        ranges = [(lowest >= low) & (highest <= high) for low, high in (_INSIDE_HZ, _OUTSIDE_HZ)]
        self._levels = [to_decibels[filters].mean(axis=0) for filters in ranges if filters.any()]

    def is_narrow_rate(self, sample_rate: float) -> bool:
        return check_rate(sample_rate) <= NARROWBAND_RATE and self._model_is_wide

    def is_narrow_speech(self, cepstra: Floats) -> bool:
        """Whether the peak level of (T, C) falls off a cliff above the telephone band."""
        peaks = [(cepstra * weights).sum(axis=1).max() for weights in self._levels]
        return len(peaks) == 2 and bool(peaks[0] - peaks[1] > _CLIFF_DB)
