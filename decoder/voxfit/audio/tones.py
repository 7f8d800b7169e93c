"""Finding a telephone line's tones and key presses (DTMF, ITU-T Q.23), and muting them.

A tone has all its energy at one or two frequencies that do not move. A vowel can be as pure for a
moment, so a short tone must also begin and end abruptly, or be one of the keypad's pairs.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from voxfit.audio.samples import no_samples
from voxfit.numeric.arrays import Floats
from voxfit.numeric.kernels import brief_kernel, step
from voxfit.results import KeyPress

_HOP_SECONDS, _HOPS = 0.01, 4  # a frame is four hops long, so its bins are 25 Hz apart
_LOBE = 2  # bins on either side of a peak
_BEATING_HERTZ = 110  # closer frequencies are not told apart, and count as their mean
_HUM_HERTZ, _LOWEST_HERTZ, _HIGHEST_HERTZ = 75, 320, 4000
_PURE = 0.9  # share of a frame's energy
_FAINT = 0.06  # of the stronger frequency's energy: a second one below this is noise
_DRIFT_HERTZ = 7.0
_ABRUPT = 0.1  # of a tone's energy, which is not reached just before or after it
_KEY_FRAMES, _SHORT_FRAMES, _LONG_FRAMES = 3, 5, 28
_DROPOUT_FRAMES = 3  # a longer break separates two presses of one key

DELAY_SECONDS = 0.039
"""The least by which samples are held back, with room for rounding."""

_ROWS, _COLUMNS = (697, 770, 852, 941), (1209, 1336, 1477, 1633)
_KEYS = ("123A", "456B", "789C", "*0#D")
_KEY_TOLERANCE = 0.025  # a receiver must accept 1.5%, and refuse 3.5%


class _Frame(NamedTuple):
    energy: float
    low: float  # hertz; 0 if the frame is not pure
    high: float  # the same as `low`, for a single frequency

    def continues(self, other: "_Frame") -> bool:
        return max(abs(self.low - other.low), abs(self.high - other.high)) <= _DRIFT_HERTZ

    @property
    def key(self) -> str | None:
        for row, keys in zip(_ROWS, _KEYS, strict=True):
            for column, key in zip(_COLUMNS, keys, strict=True):
                if max(abs(self.low / row - 1), abs(self.high / column - 1)) < _KEY_TOLERANCE:
                    return key
        return None

    @property
    def is_harmonic(self) -> bool:
        ratio = self.high / self.low
        return ratio > 1.5 and abs(ratio - round(ratio)) < 0.03


class _Span(NamedTuple):
    begin: int  # in samples
    end: int
    offset: float


@dataclass
class _Run:
    """Frames of the same frequencies, which may turn out to be a tone."""

    first: int
    last: int
    pitch: _Frame  # its loudest frame
    before: float  # the energy just before it
    offset: float  # the DC level to mute it with, as zeros would make a click of that
    frames: int = 1
    is_tone: bool = False
    key: str | None = field(init=False)

    def __post_init__(self) -> None:
        self.key = self.pitch.key

    def takes(self, frame: _Frame) -> bool:
        return frame.key == self.key if self.key else frame.continues(self.pitch)

    def add(self, index: int, frame: _Frame) -> None:
        self.last, self.frames, self.pitch = index, self.frames + 1, max(self.pitch, frame)
        self.is_tone |= self.frames >= (_KEY_FRAMES if self.key else _LONG_FRAMES)

    def is_beep(self, after: float) -> bool:
        is_abrupt = max(self.before, after) < _ABRUPT * self.pitch.energy
        return is_abrupt and self.frames >= _SHORT_FRAMES


class ToneFilter:
    """Gives back a stream with its tones muted, the same however it is cut into chunks.

    Samples come out 40 ms late, or up to 350 ms while they may be the start of a tone.
    """

    def __init__(self, sample_rate: float) -> None:
        self._rate, self._hop = sample_rate, round(_HOP_SECONDS * sample_rate)
        window = np.hanning(_HOPS * self._hop + 1)[:-1]
        self._window = (window / window.sum()).astype(np.float32)
        self._unframed = self._held = no_samples()
        self._frames = self._released = 0
        self._energies = deque([0.0] * _HOPS, _HOPS)  # of the latest frames, less any tone's
        self._runs: list[_Run] = []  # that are undecided, or may go on
        self._muted: list[_Span] = []
        self._keys: list[KeyPress] = []

    @property
    def settled(self) -> float:
        """Every key press that began before this time has been given by `take_keys`."""
        return min([self._frames, *(run.first for run in self._runs)]) * self._hop / self._rate

    def accept(self, samples: Floats) -> Floats:
        self._held = np.concatenate((self._held, samples))
        self._unframed = np.concatenate((self._unframed, samples))
        if len(self._unframed) >= len(self._window):
            windows = sliding_window_view(self._unframed, len(self._window))[:: self._hop]
            self._unframed = self._unframed[len(windows) * self._hop :]
            for window, row in zip(windows, self._analyse(windows).tolist(), strict=True):
                self._follow(_Frame(*row), window)
        undecided = (run.first for run in self._runs if not run.is_tone)
        return self._release((min([self._frames, *undecided]) - 1) * self._hop)

    def flush(self) -> Floats:
        """Give up all that is held. The stream may go on."""
        end = self._released + len(self._held)
        for run in self._runs:
            self._close(run, after=0.0)
            if run.is_tone and run.last >= self._frames - _HOPS:
                self._muted.append(self._span(run)._replace(end=end))
        self._runs = []
        return self._release(end)

    def take_keys(self) -> list[KeyPress]:
        """The key presses that have ended since the last call."""
        keys, self._keys = self._keys, []
        return keys

    def _analyse(self, windows: Floats) -> Floats:
        """(frames, 3): the fields of `_Frame`."""
        spacing = self._rate / len(self._window)
        spectra = scipy.fft.rfft(windows * self._window)[:, : int(_HIGHEST_HERTZ / spacing)]
        rows = np.zeros((len(windows), 3), np.float32)
        _find_pitches(spectra.real**2 + spectra.imag**2, spacing, rows)
        return rows

    def _follow(self, frame: _Frame, window: Floats) -> None:
        index, self._frames = self._frames, self._frames + 1
        is_tone = False
        if frame.low and (frame.key or not frame.is_harmonic):
            run = next((run for run in self._runs if run.takes(frame)), None)
            if run:
                run.add(index, frame)
                is_tone = run.is_tone
            else:
                offset = float(window @ self._window)
                offset *= offset**2 > 0.01 * frame.energy  # or else it is the tone's own
                self._runs.append(_Run(index, index, frame, min(self._energies), offset))
        self._energies.append(0.0 if is_tone else frame.energy)
        for run in self._runs[:]:
            if index - run.last > _DROPOUT_FRAMES:
                self._close(run, after=min(self._energies))
                self._runs.remove(run)

    def _close(self, run: _Run, after: float) -> None:
        if run.key and run.is_tone:
            start, end = ((at * self._hop / self._rate) for at in (run.first + 1, run.last + 3))
            self._keys.append(KeyPress(key=run.key, start=round(start, 3), end=round(end, 3)))
        run.is_tone |= run.is_beep(after)
        if run.is_tone:
            self._muted.append(self._span(run))

    def _span(self, run: _Run) -> _Span:
        return _Span((run.first - 1) * self._hop, (run.last + _HOPS + 1) * self._hop, run.offset)

    def _release(self, end: int) -> Floats:
        first, count = self._released, max(end - self._released, 0)
        samples, self._held = self._held[:count], self._held[count:]
        self._released += count
        for span in sorted((*self._muted, *(self._span(r) for r in self._runs if r.is_tone))):
            samples[max(span.begin - first, 0) : max(span.end - first, 0)] = span.offset
        self._muted = [span for span in self._muted if span.end > self._released]
        return samples


def without_tones(samples: Floats, sample_rate: float) -> Floats:
    """A whole recording through a `ToneFilter`. If it has no tones, it is not copied."""
    tones, stride = ToneFilter(sample_rate), 10 * math.ceil(sample_rate)
    muted, done = samples, 0
    for at in range(0, len(samples) + stride, stride):
        part = tones.accept(samples[at : at + stride]) if at < len(samples) else tones.flush()
        if not np.array_equal(part, samples[done : done + len(part)]):
            muted = samples.copy() if muted is samples else muted
            muted[done : done + len(part)] = part
        done += len(part)
    return muted


@brief_kernel
def _find_pitches(powers: Floats, spacing: float, rows: Floats) -> None:
    """Fill each row of zeros with the fields of `_Frame`. The spectra `powers` are used up."""
    for t in range(len(powers)):
        power = powers[t]
        power[: round(_HUM_HERTZ / spacing)] = 0
        rows[t, 0] = total = power.sum()
        strong, first = _take_peak(power)
        weak, second = _take_peak(power)
        if abs(first - second) * spacing < _BEATING_HERTZ:
            first = second = (strong * first + weak * second) / (strong + weak + 1e-30)
        elif weak < _FAINT * strong:
            weak, second = 0.0, first
        low, high = min(first, second) * spacing, max(first, second) * spacing
        if strong + weak > _PURE * total and low >= _LOWEST_HERTZ:
            rows[t, 1], rows[t, 2] = low, high


@step
def _take_peak(power: Floats) -> tuple[float, float]:
    """Remove the strongest lobe, and return its energy and its centre in bins."""
    peak = 0
    for index in range(len(power)):
        peak = index if power[index] > power[peak] else peak
    energy = moment = 0.0
    for index in range(max(peak - _LOBE, 0), min(peak + _LOBE + 1, len(power))):
        energy, moment = energy + power[index], moment + index * power[index]
        power[index] = 0
    return energy, moment / (energy + 1e-30)
