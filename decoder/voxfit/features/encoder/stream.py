"""One stream's way from samples to the encoder's features."""

from collections import deque

import numpy as np

from voxfit.audio.level import is_steady
from voxfit.audio.samples import Resampler, check_rate
from voxfit.features.encoder import windows
from voxfit.features.encoder.network import Network
from voxfit.features.mel import FRAME_RATE, LEVELS, SAMPLE_RATE, SHIFT, broad_levels, log_mel
from voxfit.numeric.arrays import Floats


class EncoderStream:
    """A `FeatureStream`, whose chunks lie on a grid of samples that only a flush moves.

    A pause never reaches the network: its frames are `silence`, and what follows starts afresh.
    """

    def __init__(
        self, network: Network, silence: Floats, projection: Floats | None, sample_rate: float
    ) -> None:
        self._network, self._projection = network, projection
        self._chunk, look_ahead, past_chunks, _ = network.chunking
        self._silence = np.tile(silence, (self._chunk, 1))
        self._window_samples = windows.window_samples(self._chunk + look_ahead)
        self._resampler = Resampler(check_rate(sample_rate), SAMPLE_RATE)
        self._samples = np.zeros(0, np.float32)  # from `windows.LEAD` before the next chunk
        self._frames, self._reference = 0, -np.inf
        self._recent: deque[Floats] = deque(maxlen=past_chunks)
        self._caches, self._position, self._was_steady = network.no_past, 0, True
        self.levels: Floats = np.zeros((0, LEVELS), np.float32)

    def accept(self, samples: Floats) -> Floats:
        self._append(self._resampler.accept(samples))
        return self._advance(self._window_samples)

    def flush(self) -> Floats:
        self._append(self._resampler.drain())
        features = self._advance(windows.LEAD + SHIFT)
        self._forget()
        self._was_steady = True
        return features

    def seconds_for(self, frames: int) -> float:
        last_chunk = self._frames + (frames - 1 - self._frames) // self._chunk * self._chunk
        return last_chunk / FRAME_RATE + (self._window_samples - windows.LEAD) / SAMPLE_RATE

    def _append(self, samples: Floats) -> None:
        if len(samples) and not len(self._samples):
            self._samples = np.full(windows.LEAD, samples[0])
        self._samples = np.concatenate((self._samples, samples))

    def _advance(self, least_samples: int) -> Floats:
        features, levels = [self._projected(self._silence[:0])], [self.levels[:0]]
        while len(self._samples) >= least_samples:
            count = min(self._chunk, (len(self._samples) - windows.LEAD) // SHIFT)
            chunk, its_levels = self._next_chunk(self._samples[: self._window_samples])
            features.append(self._projected(chunk)[:count])
            levels.append(its_levels[windows.MARGIN :][:count])
            self._samples, self._frames = self._samples[count * SHIFT :], self._frames + count
        self.levels = np.concatenate(levels)
        return np.concatenate(features)

    def _next_chunk(self, samples: Floats) -> tuple[Floats, Floats]:
        missing = self._window_samples - len(samples)
        bands = log_mel(np.pad(samples, (0, missing), "edge") if missing else samples)
        self._reference = windows.next_reference(self._reference, bands, self._chunk)
        levels = broad_levels(windows.floored(bands, self._reference))
        # The padding at either end of the audio is no change of level.
        first = 0 if self._frames else 2 * windows.MARGIN
        steady = is_steady(levels[first : max(first + 1, len(levels) - 4 - missing // SHIFT)])
        is_pause, self._was_steady = steady and self._was_steady, steady
        if is_pause:
            self._forget()
            return self._silence, levels
        return self._encode(windows.normalise(bands, self._reference)), levels

    def _encode(self, window: Floats) -> Floats:
        if self._position + len(window) > self._network.chunking.positions:
            # Speech has run on to the last position, so its recent past moves to the first.
            recent = list(self._recent)
            self._forget()
            for earlier in recent:
                self._encode(earlier)
        features, self._caches = self._network.step(window, self._position, self._caches)
        self._recent.append(window)
        self._position += self._chunk
        return features

    def _forget(self) -> None:
        self._recent.clear()
        self._caches, self._position = self._network.no_past, 0

    def _projected(self, features: Floats) -> Floats:
        return features if self._projection is None else features @ self._projection.T
