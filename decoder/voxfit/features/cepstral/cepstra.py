"""Mel-frequency cepstra as CMU Sphinx defines them, computed from a stream of samples.

Three departures make the result independent of how the audio was recorded: a DC offset is always
removed, the energy floors lie far below any signal, and digital silence is marked as blank
instead of being taken for the noise level.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from voxfit.audio.samples import Resampler, check_rate, check_samples, no_samples
from voxfit.errors import ModelError
from voxfit.features.cepstral.config import CepstralConfig
from voxfit.numeric.arrays import Doubles, Flags, Floats, Ints
from voxfit.numeric.kernels import step

_FULL_SCALE = 32768.0
_ENERGY_FLOOR = 1e-12
_STILL = 2e-7  # a smaller step between samples is rounding error
_BATCH = 256  # frames whose spectra stay in the processor's cache

# Noise removal follows Doblinger's minimum tracking and Kim and Stern's temporal masking.
_POWER_MEMORY = 0.7
_RISING_MEMORY, _FALLING_MEMORY = 0.995, 0.5
_PEAK_DECAY, _MASKED_SHARE = 0.85, 0.2
_MAX_GAIN = 20.0
_GAIN_NEIGHBOURS = 4


class Analysis(NamedTuple):
    """The constant tables of one configuration."""

    shift: int
    pre_emphasis: float
    remove_noise: bool
    window: Doubles  # (window,)
    dc_weights: Doubles  # (window,) average that is taken for the offset
    filters: Doubles  # (filters, bins)
    filter_bins: Ints  # (filters, 2) range of each filter's non-zero bins
    transform: Doubles  # (cepstra, filters), liftered
    decibel: float  # how much one of gain adds to the first cepstrum

    @property
    def blank_level(self) -> float:
        """A frame whose first cepstrum is below this is digital silence."""
        return self.decibel * (10 * math.log10(_ENERGY_FLOOR) + 1)


def build_analysis(config: CepstralConfig) -> Analysis:
    window = np.hamming(config.window)
    # A windowed average finds the offset without disturbing a model that expects no removal.
    dc_weights = np.ones(config.window) if config.remove_dc else window
    filters, transform = _mel_filters(config), _cosine_transform(config)
    bins = [np.flatnonzero(weights)[[0, -1]] + (0, 1) for weights in filters]
    return Analysis(
        config.shift,
        float(config.pre_emphasis),
        bool(config.remove_noise),
        window,
        dc_weights / dc_weights.sum(),
        filters,
        np.array(bins, np.int32),
        transform,
        float(transform[0].sum() * np.log(10) / 10),
    )


def _mel_filters(config: CepstralConfig) -> Doubles:
    low, high = np.log1p(np.array([config.lowest_hz, config.highest_hz]) / 700)
    reach = 2 if config.double_bandwidth else 1
    steps = np.arange(1, config.filters + 1) + reach * np.array([[-1], [0], [1]])
    corners = 700 * np.expm1(low + steps * (high - low) / (config.filters + 1))
    spacing = config.sample_rate / config.fft_points
    if config.round_filters:
        corners = np.floor(corners / spacing + 0.5) * spacing
    left, centre, right = corners[:, :, None]
    hertz = np.arange(config.fft_points // 2) * spacing
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.fmin((hertz - left) / (centre - left), (right - hertz) / (right - centre))
    filters = np.fmax(slopes, 0)
    if not filters.any(axis=1).all():
        raise ModelError("a mel filter is narrower than one FFT bin: use fewer, or a longer FFT")
    return filters * 2 / (right - left) if config.unit_area else filters


def _cosine_transform(config: CepstralConfig) -> Doubles:
    order, count = np.arange(config.cepstra)[:, None], config.filters
    basis = np.cos(np.pi * order * (np.arange(count) + 0.5) / count)
    if config.transform == "legacy":
        basis[:, 0] /= 2
        basis /= count
    else:
        basis *= np.sqrt(2 / count)
        if config.transform == "dct":
            basis[0] /= np.sqrt(2)
    if config.lifter:
        basis *= 1 + config.lifter // 2 * np.sin(np.pi * order / config.lifter)
    return basis


class CepstrumStream:
    """Samples at any rate in, one row of cepstra out for each complete window."""

    def __init__(self, config: CepstralConfig, analysis: Analysis, sample_rate: float) -> None:
        self._analysis = analysis
        self._fft_points = config.fft_points
        self._resampler = Resampler(check_rate(sample_rate), config.sample_rate)
        self._samples = no_samples()  # begins one sample before the next window
        self._noise = np.zeros((4, config.filters))

    def accept(self, samples: Floats) -> Floats:
        """(n,) to (frames, cepstra)."""
        return self._analyse(self._resampler.accept(check_samples(samples)))

    def flush(self) -> Floats:
        return self._analyse(self._resampler.drain())

    def _analyse(self, fresh: Floats) -> Floats:
        analysis = self._analysis
        samples = np.concatenate((self._samples if len(self._samples) else fresh[:1], fresh))
        count = max(0, (len(samples) - 1 - len(analysis.window)) // analysis.shift + 1)
        cepstra = np.empty((count, len(analysis.transform)), np.float32)
        for first in range(0, count, _BATCH):
            batch = cepstra[first : first + _BATCH]
            frames = np.zeros((len(batch), self._fft_points))
            blank = _cut_frames(analysis, samples[first * analysis.shift :], frames)
            _spectra_to_cepstra(analysis, np.fft.rfft(frames), blank, self._noise, batch)
        self._samples = samples[count * analysis.shift :].copy()
        return cepstra


class Replay:
    """Stands in for a `CepstrumStream` when the cepstra of the samples to come are known."""

    def __init__(self, cepstra: Floats, frames_per_sample: float) -> None:
        self._cepstra, self._frames_per_sample = cepstra, frames_per_sample
        self._samples = self._given = 0

    def accept(self, samples: Floats) -> Floats:
        self._samples += len(samples)
        return self._give(int(self._samples * self._frames_per_sample))

    def flush(self) -> Floats:
        return self._give(len(self._cepstra))

    def _give(self, end: int) -> Floats:
        first, self._given = self._given, max(self._given, end)
        return self._cepstra[first:end]


@njit(cache=True, fastmath={"reassoc"})
def _cut_frames(analysis: Analysis, samples: Floats, frames: Doubles) -> Flags:
    """Fill `frames` with emphasised, windowed samples, and tell which are digital silence."""
    window, dc_weights = analysis.window, analysis.dc_weights
    size = len(window)
    blank = np.empty(len(frames), np.bool_)
    for t in range(len(frames)):
        frame, source = frames[t], samples[t * analysis.shift :]
        offset = 0.0
        for i in range(size):
            frame[i] = source[i + 1] - analysis.pre_emphasis * source[i]
            offset += dc_weights[i] * frame[i]
        for i in range(size):
            frame[i] = (frame[i] - offset) * (_FULL_SCALE * window[i])
        blank[t] = _is_still(source[: size // 2]) or _is_still(source[size // 2 : size])
    return blank


@step
def _is_still(samples: Floats) -> bool:
    i = 1
    while i < len(samples) and abs(samples[i] - samples[0]) <= _STILL:
        i += 1
    return i == len(samples)


@njit(cache=True, error_model="numpy")
def _spectra_to_cepstra(
    analysis: Analysis, spectra: np.ndarray, blank: Flags, noise: Doubles, cepstra: Floats
) -> None:
    filters, bins, transform = analysis.filters, analysis.filter_bins, analysis.transform
    energies, gains = np.empty(len(filters)), np.empty(len(filters))
    for t in range(len(spectra)):
        for band in range(len(filters)):
            energy = _ENERGY_FLOOR
            if not blank[t]:
                for k in range(np.uint32(bins[band, 0]), np.uint32(bins[band, 1])):
                    value = spectra[t, k]
                    energy += filters[band, k] * (value.real * value.real + value.imag * value.imag)
            energies[band] = energy
        if analysis.remove_noise and not blank[t]:
            _remove_noise(energies, noise, gains)
        for band in range(len(filters)):
            energies[band] = np.log(energies[band])
        for order in range(len(transform)):
            total = 0.0
            for band in range(len(filters)):
                total += transform[order, band] * energies[band]
            cepstra[t, order] = total


@step
def _lower_envelope(envelope: float, value: float) -> float:
    memory = _RISING_MEMORY if value >= envelope else _FALLING_MEMORY
    return memory * envelope + (1 - memory) * value


@step
def _remove_noise(energies: Doubles, state: Doubles, gains: Doubles) -> None:
    """Scale one frame's band `energies` in place. `state` (4, bands) starts as zeros."""
    power, noise, floor, peak = state[0], state[1], state[2], state[3]
    bands = len(energies)
    for band in range(bands):
        if power[band] == 0:
            power[band] = energies[band]
            noise[band] = floor[band] = energies[band] / _MAX_GAIN
        power[band] = _POWER_MEMORY * power[band] + (1 - _POWER_MEMORY) * energies[band]
        noise[band] = _lower_envelope(noise[band], power[band])
        signal = max(power[band] - noise[band], _ENERGY_FLOOR)
        floor[band] = _lower_envelope(floor[band], signal)
        decayed = peak[band] * _PEAK_DECAY
        peak[band] = max(decayed, signal)
        if signal < _PEAK_DECAY * decayed:
            signal = _MASKED_SHARE * decayed
        gains[band] = min(max(max(signal, floor[band]) / power[band], 1 / _MAX_GAIN), _MAX_GAIN)
    for band in range(bands):
        first, last = max(band - _GAIN_NEIGHBOURS, 0), min(band + _GAIN_NEIGHBOURS + 1, bands)
        total = 0.0
        for neighbour in range(first, last):
            total += gains[neighbour]
        energies[band] *= total / (last - first)
