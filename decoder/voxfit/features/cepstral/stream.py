"""One stream's way from samples to features."""

from collections.abc import Callable

import numpy as np

from voxfit.features.cepstral.cepstra import CepstrumStream, Replay
from voxfit.features.cepstral.config import CepstralConfig
from voxfit.features.cepstral.context import apply_context
from voxfit.features.cepstral.mean import BLOCK, CepstralMean, MeanTracker
from voxfit.features.cepstral.prior import BandPrior
from voxfit.numeric.arrays import Doubles, Floats

_ONSET = 10  # frames of a pause that wait, in case they turn out to begin a word


class CepstralStream:
    """A `FeatureStream`.

    Until the mean is reliable, speech is held back: for one second, or until it pauses. From then
    on a frame waits only for the few after it that its deltas need.
    """

    def __init__(
        self,
        config: CepstralConfig,
        source: CepstrumStream | Replay,
        tracker: MeanTracker,
        normalise: Callable[[BandPrior, Floats, Doubles], Floats],
        levels_of: Callable[[Floats], Floats],
        weights: Floats,
    ) -> None:
        self._source, self._tracker, self._normalise = source, tracker, normalise
        self._config, self._levels_of, self._weights = config, levels_of, weights
        self._reach = len(weights) // 2
        self._nothing = np.zeros((0, weights.shape[2]), np.float32)
        self._cepstra = np.zeros((0, weights.shape[1]), np.float32)
        self._emitted = self._learned = 0  # rows of `_cepstra`
        self.levels = levels_of(self._cepstra)

    @property
    def mean(self) -> CepstralMean:
        return self._tracker.mean

    def accept(self, samples: Floats) -> Floats:
        return self._advance(self._source.accept(samples), flush=False)

    def flush(self) -> Floats:
        return self._advance(self._source.flush(), flush=True)

    def seconds_for(self, frames: int) -> float:
        config = self._config
        return (frames - 1 + self._reach) / config.frames_per_second + config.window_seconds

    @property
    def _is_flowing(self) -> bool:
        return self._tracker.is_reliable or not self._config.subtract_mean

    def _advance(self, fresh: Floats, flush: bool) -> Floats:
        self._cepstra = np.concatenate((self._cepstra, fresh))
        available, first, ready = len(self._cepstra), self._emitted, []
        if self._tracker.is_fixed:
            self._learned = available
        while (end := self._learned + BLOCK) <= available:
            if self._is_flowing:
                ready.append(self._emit(end - self._reach))
            is_speech = self._learn(end)
            if not is_speech and not self._is_flowing:
                ready.append(self._emit(end - max(self._reach, _ONSET)))
        if flush:
            if not self._is_flowing:
                self._learn(available)
            ready.append(self._emit(available))
        elif self._is_flowing:
            ready.append(self._emit(available - self._reach))
        self.levels = self._levels_of(self._cepstra[first : self._emitted])
        self._forget(max(0, min(self._learned, self._emitted - self._reach)))
        ready = [features for features in ready if len(features)] or [self._nothing]
        return ready[0] if len(ready) == 1 else np.concatenate(ready)

    def _learn(self, end: int) -> bool:
        block, self._learned = self._cepstra[self._learned : end], end
        return self._tracker.update(block)

    def _emit(self, end: int) -> Floats:
        if end <= self._emitted:
            return self._nothing
        # The context is normalised afresh, so that a change of mean never shows in the deltas.
        start = max(0, self._emitted - self._reach)
        cepstra = self._cepstra[start : end + self._reach]
        window = self._normalise(self._tracker.prior, cepstra, self._tracker.vector)
        first, self._emitted = self._emitted, end
        return apply_context(self._weights, window, first - start, end - start)

    def _forget(self, rows: int) -> None:
        self._cepstra = self._cepstra[rows:]
        self._emitted -= rows
        self._learned -= rows
