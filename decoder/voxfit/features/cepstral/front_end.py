"""A model's front end: the constant half of turning audio into features."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from voxfit import storage
from voxfit.audio.files import Audio
from voxfit.errors import ModelError
from voxfit.features.cepstral.bandwidth import NARROWBAND_RATE, BandwidthProbe
from voxfit.features.cepstral.cepstra import CepstrumStream, Replay, build_analysis
from voxfit.features.cepstral.config import CepstralConfig
from voxfit.features.cepstral.context import context_weights
from voxfit.features.cepstral.mean import BLOCK, CepstralMean, MeanTracker
from voxfit.features.cepstral.prior import BandPrior, MeanPrior, normalise
from voxfit.features.cepstral.stream import CepstralStream
from voxfit.numeric.arrays import Doubles, Floats

__all__ = ["CepstralMean", "CepstralStream", "CepstralFrontEnd", "CepstralConfig", "MeanPrior"]

_KIND, _VERSION = "front end", 1


class CepstralFrontEnd:
    """Immutable, and shared by every session of a model.

    `projection` (D, columns) multiplies the features of `config.feature_type`, or the stacked
    cepstra, earliest frame first, if `config.splice` is set.
    """

    def __init__(
        self,
        config: CepstralConfig,
        projection: np.ndarray | None = None,
        prior: MeanPrior | None = None,
    ) -> None:
        self.config = config
        self.projection = None if projection is None else np.array(projection, np.float32)
        self.analysis = build_analysis(config)
        self.prior = prior or MeanPrior.flat(config.cepstra, self.analysis.decibel)
        if not all(band.fits(config.cepstra) for band in self.prior if band):
            raise ModelError("the mean prior does not fit the front end: build the model again")
        self.weights = context_weights(config, self.projection)
        self._probe = BandwidthProbe(config, self.analysis)
        self._blank_level = self.analysis.blank_level
        self.dimension: int = self.weights.shape[2]

    @classmethod
    def from_feat_params(
        cls, params: Mapping[str, str], projection: np.ndarray | None = None
    ) -> "CepstralFrontEnd":
        return cls(CepstralConfig.from_feat_params(params), projection)

    def with_prior(self, prior: MeanPrior) -> "CepstralFrontEnd":
        return CepstralFrontEnd(self.config, self.projection, prior)

    def save(self, folder: Path) -> None:
        arrays = self.prior.arrays()
        if self.projection is not None:
            arrays["projection"] = self.projection
        storage.save(folder, _KIND, _VERSION, asdict(self.config), arrays)

    @classmethod
    def load(cls, folder: Path) -> "CepstralFrontEnd":
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        try:
            config = CepstralConfig(**meta)
        except TypeError as error:
            raise ModelError(f"the front end in {folder} is damaged: build it again") from error
        return cls(config, arrays.get("projection"), MeanPrior.from_arrays(arrays))

    def stream(self, sample_rate: float, mean: CepstralMean | None = None) -> CepstralStream:
        source = CepstrumStream(self.config, self.analysis, sample_rate)
        return self._stream(source, self._tracker(sample_rate, mean))

    def replay(self, audio: Audio, mean: CepstralMean | None = None) -> CepstralStream:
        """A stream for the samples of `audio`, which starts from the recording's own mean."""
        cepstra, rate = self.cepstra(audio.samples, audio.sample_rate), audio.sample_rate
        tracker = self._having_heard([cepstra], mean, rate)
        if tracker.has_heard_little:
            tracker.is_fixed = True
        else:
            tracker = self._tracker(rate, tracker.mean)
        return self._stream(Replay(cepstra, self.config.frames_per_second / rate), tracker)

    def features(self, audio: Audio, mean: CepstralMean | None = None) -> Floats:
        """(T, D) for a whole recording."""
        return self.replay(audio, mean).flush()

    def cepstra(self, samples: Floats, sample_rate: float) -> Floats:
        """(T, C), before normalisation."""
        stream = CepstrumStream(self.config, self.analysis, sample_rate)
        return np.concatenate((stream.accept(samples), stream.flush()))

    def measure_mean(
        self, recordings: Iterable[Audio], start: CepstralMean | None = None
    ) -> CepstralMean:
        """The mean of recordings of one voice, at the bandwidth that most of them have."""
        by_rate: dict[int, list[Floats]] = {}
        for audio in recordings:
            is_narrow = self._probe.is_narrow_rate(audio.sample_rate)
            rate = NARROWBAND_RATE if is_narrow else self.config.sample_rate
            by_rate.setdefault(rate, []).append(self.cepstra(audio.samples, audio.sample_rate))
        if not by_rate:
            return start or self.mean_of_cepstra([])
        rate = max(by_rate, key=lambda rate: sum(map(len, by_rate[rate])))
        return self.mean_of_cepstra(by_rate[rate], start, rate)

    def mean_of_cepstra(
        self,
        recordings: Iterable[Floats],
        start: CepstralMean | None = None,
        sample_rate: float | None = None,
    ) -> CepstralMean:
        """`measure_mean` for cepstra (T, C) already computed from audio at `sample_rate`."""
        return self._having_heard(recordings, start, sample_rate or self.config.sample_rate).mean

    def normalised_cepstra(self, audio: Audio) -> Floats:
        """(T, C) less the recording's own mean. Spliced, `self.weights` makes features of them."""
        cepstra = self.cepstra(audio.samples, audio.sample_rate)
        mean = self.mean_of_cepstra([cepstra], None, audio.sample_rate)
        return self._normalise(self.prior.band(mean.narrowband), cepstra, mean.vector)

    def _check_cepstra(self, cepstra: np.ndarray) -> Floats:
        if cepstra.shape[1:] != (self.config.cepstra,):
            raise ModelError(
                f"cepstra of shape {cepstra.shape} come from another front end: compute them again"
            )
        return np.ascontiguousarray(cepstra, np.float32)

    def _having_heard(
        self, recordings: Iterable[Floats], start: CepstralMean | None, sample_rate: float
    ) -> MeanTracker:
        tracker = self._tracker(sample_rate, start)
        speech = [
            tracker.select_speech(cepstra[first : first + BLOCK])
            for cepstra in map(self._check_cepstra, recordings)
            for first in range(0, len(cepstra), BLOCK)
        ]
        if any(map(len, speech)):
            tracker.learn(np.concatenate(speech))
        return tracker

    def _stream(self, source: CepstrumStream | Replay, tracker: MeanTracker) -> CepstralStream:
        holds_back = self.config.subtract_mean
        return CepstralStream(source, tracker, self._normalise, self.weights, holds_back)

    def _tracker(self, sample_rate: float, start: CepstralMean | None) -> MeanTracker:
        return MeanTracker(self.prior, self.analysis, self._probe, sample_rate, start)

    def _normalise(self, band: BandPrior, cepstra: Floats, mean: Doubles) -> Floats:
        if not self.config.subtract_mean:
            mean = np.zeros_like(mean)
        return normalise(band, cepstra, mean, self._blank_level)
