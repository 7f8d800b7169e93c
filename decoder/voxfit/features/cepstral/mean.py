"""Estimating the cepstral mean, which stands for the microphone, the room and the voice."""

from dataclasses import dataclass

import numpy as np

from voxfit.errors import ModelError
from voxfit.features.cepstral.bandwidth import BandwidthProbe
from voxfit.features.cepstral.cepstra import Analysis
from voxfit.features.cepstral.prior import BandPrior, MeanPrior, gather_evidence, refine_mean
from voxfit.numeric.arrays import Doubles, Floats

BLOCK = 20  # frames between updates
_SPEECH_SWING_DB = 9.0  # over two blocks; steady noise and tones vary by less
_ENOUGH_TO_START = 100  # frames of speech
_ENOUGH_TO_COMMIT = 300  # until then, all frames are weighed again at each update
_MEMORY = 2000  # frames of speech
_CARRIED_OVER = 300  # frames of speech that an earlier occasion counts as
_ITERATIONS = 4


@dataclass(frozen=True, eq=False)
class CepstralMean:
    """An estimate of the mean, with the evidence needed to go on refining it."""

    vector: Doubles  # (C,)
    evidence: Doubles  # (2, C) summed precisions, and precision-weighted sums
    frames: float  # of speech behind the evidence
    narrowband: bool = False  # a mean is of no use for audio of the other bandwidth

    def carried_over(self) -> "CepstralMean":
        """A start for another occasion: the voice is the same, but the gain need not be."""
        evidence = self.evidence * min(1.0, _CARRIED_OVER / max(self.frames, 1.0))
        evidence[:, 0] = 0
        return CepstralMean(self.vector, evidence, 0.0, self.narrowband)

    def to_array(self) -> Doubles:
        """(4, C), for storing."""
        header = np.zeros_like(self.vector)
        header[0] = np.copysign(self.frames, -1 if self.narrowband else 1)
        return np.vstack([header, self.vector, self.evidence])

    @classmethod
    def from_array(cls, array: np.ndarray) -> "CepstralMean":
        array = np.array(array, np.float64, order="C")
        if array.ndim != 2 or len(array) != 4 or not array.size or not np.isfinite(array).all():
            raise ModelError("the stored cepstral mean is damaged: adapt the speaker again")
        if array[2].min() < 0:
            raise ModelError(
                "the stored cepstral mean has a negative precision: adapt the speaker again"
            )
        return cls(array[1], array[2:], abs(float(array[0, 0])), bool(np.signbit(array[0, 0])))


class MeanTracker:
    """Follows the maximum a posteriori mean through blocks of cepstra, ignoring pauses.

    Unless the sample rate or a measured `start` settles it, the first speech tells the bandwidth.
    """

    def __init__(
        self,
        priors: MeanPrior,
        analysis: Analysis,
        probe: BandwidthProbe,
        sample_rate: float,
        start: CepstralMean | None,
    ) -> None:
        orders = len(analysis.transform)
        if start and (start.vector.shape, start.evidence.shape) != ((orders,), (2, orders)):
            raise ModelError("the cepstral mean belongs to another model: adapt the speaker again")
        is_narrow = probe.is_narrow_rate(sample_rate)
        if start is None or (is_narrow and not start.narrowband):
            centre = priors.band(is_narrow).centre
            start = CepstralMean(centre, np.zeros((2, orders)), 0.0, is_narrow)
        self.vector = start.vector
        self._priors, self._start, self._narrowband = priors, start, start.narrowband
        self._probe = probe if priors.narrow and not is_narrow else None
        self._swing = _SPEECH_SWING_DB * analysis.decibel
        self._blank_level = analysis.blank_level
        self._evidence, self._frames = start.evidence, start.frames
        self._recent = np.zeros((0, orders), np.float32)  # speech that is not yet in the evidence
        self._previous_levels: list[float] = []
        self.is_fixed = False
        """Whether it has heard all that there will be."""

    @property
    def prior(self) -> BandPrior:
        return self._priors.band(self._narrowband)

    @property
    def is_reliable(self) -> bool:
        return self.is_fixed or self._frames + len(self._recent) >= _ENOUGH_TO_START

    @property
    def has_heard_little(self) -> bool:
        """Some speech, but too little for the voice or the room to have changed during it."""
        return len(self._recent) > 0

    @property
    def mean(self) -> CepstralMean:
        evidence = self._evidence + gather_evidence(self.prior, self._recent, self.vector)
        frames = self._frames + len(self._recent)
        return CepstralMean(self.vector, evidence, frames, self._narrowband)

    def update(self, block: Floats) -> bool:
        """Learn from the next block (at most BLOCK, C), and tell whether it may be speech."""
        speech = self.select_speech(block)
        if len(speech):
            self.learn(speech)
        elif not self._frames + len(self._recent) and self._previous_levels:
            # Nobody has spoken yet, so whatever is heard should look like silence.
            self.vector = self._audible(block).mean(axis=0) - self.prior.silence
        return len(speech) > 0

    def select_speech(self, block: Floats) -> Floats:
        """The audible frames of the next block if the level is moving as speech does, else none."""
        block = self._audible(block)
        levels = block[:, 0].tolist()
        around, self._previous_levels = self._previous_levels + levels, levels
        return block if levels and max(around) - min(around) > self._swing else block[:0]

    def learn(self, speech: Floats) -> None:
        frames = np.concatenate((self._recent, speech))
        if self._probe and not self._frames:
            self._narrowband = self._probe.is_narrow_speech(frames)
            self._evidence = self._start.evidence * (self._narrowband == self._start.narrowband)
        guess = self.vector if self._frames else self._first_guess(frames)
        iterations = 1 if self._frames >= _ENOUGH_TO_COMMIT > len(frames) else _ITERATIONS
        self.vector, evidence = refine_mean(self.prior, self._evidence, frames, guess, iterations)
        self._recent = frames
        total = self._frames + len(frames)
        if total >= _ENOUGH_TO_COMMIT:
            kept = min(1.0, _MEMORY / total)
            self._evidence, self._frames, self._recent = kept * evidence, kept * total, frames[:0]

    def _first_guess(self, frames: Floats) -> Doubles:
        """Between the typical mean and the average, at a level set by the loud frames."""
        guess = (self.prior.centre + frames.mean(axis=0)) / 2
        guess[0] = _upper_decile(frames[:, 0]) - _upper_decile(self.prior.means[0])
        return guess

    def _audible(self, block: Floats) -> Floats:
        return block[block[:, 0] >= self._blank_level]


def _upper_decile(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) * 9 // 10])
