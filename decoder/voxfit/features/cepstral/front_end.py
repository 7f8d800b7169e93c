"""The constant half of turning audio into cepstral features."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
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
from voxfit.features.front_end import STORED_KIND, Frames, FrontEnd, Normalisation
from voxfit.numeric.arrays import Doubles, Floats

_VERSION = 1
_STRIDE = 1 << 20  # samples; a stream copies what it is given


class CepstralFrontEnd(FrontEnd):
    """Its normalisation is the cepstral mean.

    `projection` (D, columns) multiplies the features of `config.feature_type`, or the stacked
    cepstra, earliest frame first, if `config.splice` is set.
    """

    splice = 4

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
        self._weights = context_weights(config, self.projection)
        self._probe = BandwidthProbe(config, self.analysis)
        self._blank_level = self.analysis.blank_level
        self.sample_rate, self.frame_rate = config.sample_rate, config.frames_per_second
        self.dimension, self.static_dimension = self._weights.shape[2], config.cepstra

    @property
    def context_weights(self) -> Floats:
        return self._weights

    @classmethod
    def from_feat_params(
        cls, params: Mapping[str, str], projection: np.ndarray | None = None
    ) -> "CepstralFrontEnd":
        return cls(CepstralConfig.from_feat_params(params), projection)

    def with_prior(self, prior: MeanPrior) -> "CepstralFrontEnd":
        return CepstralFrontEnd(self.config, self.projection, prior)

    def with_projection(self, matrix: Floats) -> "CepstralFrontEnd":
        return CepstralFrontEnd(replace(self.config, splice=self.splice), matrix, self.prior)

    def save(self, folder: Path) -> None:
        arrays = self.prior.arrays()
        if self.projection is not None:
            arrays["projection"] = self.projection
        storage.save(folder, STORED_KIND, _VERSION, asdict(self.config), arrays)

    @classmethod
    def load(cls, folder: Path) -> "CepstralFrontEnd":
        _, meta, arrays = storage.load(folder, STORED_KIND, _VERSION)
        try:
            config = CepstralConfig(**meta)
        except TypeError as error:
            raise ModelError(f"the front end in {folder} is damaged: build it again") from error
        return cls(config, arrays.get("projection"), MeanPrior.from_arrays(arrays))

    def stream(
        self, sample_rate: float, normalisation: Normalisation | None = None
    ) -> CepstralStream:
        source = CepstrumStream(self.config, self.analysis, sample_rate)
        return self._stream(source, self._tracker(sample_rate, normalisation))

    def replay(self, audio: Audio, normalisation: Normalisation | None = None) -> CepstralStream:
        """It starts from the recording's own mean."""
        return self._replay(self.analyse(audio), normalisation)

    def analyse(self, audio: Audio) -> Frames:
        return self._frames(self.cepstra(audio.samples, audio.sample_rate), audio.sample_rate)

    def normalised(self, frames: Frames, normalisation: Normalisation | None = None) -> Floats:
        return self._replay(frames, normalisation).flush()

    def fits(self, normalisation: Normalisation) -> bool:
        shape = (self.config.cepstra,)
        return isinstance(normalisation, CepstralMean) and normalisation.vector.shape == shape

    def fine_structure(self, audio: Audio, frames: Frames) -> Floats:
        return frames.values[:, self.config.cepstra // 3 :]

    def cepstra(self, samples: Floats, sample_rate: float) -> Floats:
        """(T, C), before normalisation."""
        stream = CepstrumStream(self.config, self.analysis, sample_rate)
        parts = np.split(samples, range(_STRIDE, len(samples), _STRIDE))
        return np.concatenate((*map(stream.accept, parts), stream.flush()))

    def measure(self, recordings: Sequence[Frames]) -> CepstralMean:
        """At the bandwidth that most of the recordings have."""
        by_rate: dict[int, list[Floats]] = {}
        for frames in recordings:
            is_narrow = self._probe.is_narrow_rate(frames.sample_rate)
            rate = NARROWBAND_RATE if is_narrow else self.sample_rate
            by_rate.setdefault(rate, []).append(frames.values)
        rate = max(by_rate, key=lambda r: sum(map(len, by_rate[r])), default=self.sample_rate)
        return self._having_heard(by_rate.get(rate, []), None, rate).mean

    def static_frames(self, audio: Audio) -> Frames:
        """The cepstra less the recording's own mean."""
        frames = self.analyse(audio)
        mean = self.measure([frames])
        cepstra = self._normalise(self.prior.band(mean.narrowband), frames.values, mean.vector)
        return self._frames(cepstra, audio.sample_rate)

    def _frames(self, cepstra: Floats, sample_rate: float) -> Frames:
        return Frames(cepstra, self._levels(cepstra), sample_rate)

    def _levels(self, cepstra: Floats) -> Floats:
        return cepstra[:, :1] / np.float32(self.analysis.decibel)

    def _replay(self, frames: Frames, start: Normalisation | None) -> CepstralStream:
        cepstra, _, rate = frames
        tracker = self._having_heard([cepstra], start, rate)
        if tracker.has_heard_little:
            tracker.is_fixed = True
        else:
            tracker = self._tracker(rate, tracker.mean)
        return self._stream(Replay(cepstra, self.frame_rate / rate), tracker)

    def _having_heard(
        self, recordings: Iterable[Floats], start: Normalisation | None, sample_rate: float
    ) -> MeanTracker:
        tracker = self._tracker(sample_rate, start)
        speech = [
            tracker.select_speech(cepstra[first : first + BLOCK])
            for cepstra in recordings
            for first in range(0, len(cepstra), BLOCK)
        ]
        if any(map(len, speech)):
            tracker.learn(np.concatenate(speech))
        return tracker

    def _stream(self, source: CepstrumStream | Replay, tracker: MeanTracker) -> CepstralStream:
        steps = self._normalise, self._levels
        return CepstralStream(self.config, source, tracker, *steps, self._weights)

    def _tracker(self, sample_rate: float, start: Normalisation | None) -> MeanTracker:
        if not (start is None or isinstance(start, CepstralMean)):
            raise ModelError("the profile belongs to another model: adapt the speaker again")
        return MeanTracker(self.prior, self.analysis, self._probe, sample_rate, start)

    def _normalise(self, band: BandPrior, cepstra: Floats, mean: Doubles) -> Floats:
        if not self.config.subtract_mean:
            mean = np.zeros_like(mean)
        return normalise(band, cepstra, mean, self._blank_level)
