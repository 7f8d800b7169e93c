"""Telling the main talker of an utterance from a television or a bystander, by level."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Flags, Floats
from voxfit.scoring.scorer import BLOCK
from voxfit.session.feature_buffer import FeatureBuffer
from voxfit.verification.voicing import VOICED, voicing

_BACKGROUND_DB = 17.0  # below the loudest syllable
# In frames. A word's soft ends lie before and after its loud part.
_HALF_SYLLABLE, _BEFORE, _AFTER = 6, 8, 20
_LEAD_IN = 12
_STRIDE = 4
_SHORT_WORD = 20  # such as an unstressed "the", which is faint in any mouth

LOOK_AHEAD = _HALF_SYLLABLE + _BEFORE
"""Frames of sound that must follow one, before it is judged."""


class MainTalker:
    """Follows the loudest voice of one utterance. A bang, which has no voice, sets no level."""

    def __init__(self, buffer: FeatureBuffer, acoustic: AcousticModel) -> None:
        self._buffer, self._silence = buffer, _silent_frame(acoustic)
        self._peaks: dict[int, float] = {}  # each louder than the last, by frame
        self._examined = 0

    def features(self, end: int) -> Floats:
        """The buffer's first `end`, with silence in place of all that is far below that voice."""
        nearby, loudest = self._levels(end)
        return self._silenced(_is_below(nearby, loudest))

    def faint_words(self, spans: Sequence[tuple[int, int]], end: int) -> list[tuple[int, int]]:
        """Those of the words, given by their frames, that are far below that voice."""
        energies, loudest = self._buffer.energies, self._levels(end)[1][-1]

        def is_faint(index: int, start: int, end: int) -> bool:
            if 0 < index < len(spans) - 1 and end - start < _SHORT_WORD:
                return False
            edge = (end - start) // 5  # which may belong to the next word
            middle = np.sort(energies[start + edge : end - edge])
            return bool(_is_below(middle[-_HALF_SYLLABLE:].mean(), loudest))

        return [span for index, span in enumerate(spans) if is_faint(index, *span)]

    def features_of_words(self, spans: Sequence[tuple[int, int]], end: int) -> Floats | None:
        """Like `features`, but a faint voice is silenced right up to these words of the talker's.

        None if there is no such voice: a faint hiss may be the "s" that makes another word.
        """
        loudest = self._levels(end)[1][-1]
        is_background = _is_below(self._syllables(end, _HALF_SYLLABLE // 2), loudest)
        for start, stop in spans:
            is_background[start:stop] = False
        edges = np.flatnonzero(np.diff(is_background, prepend=False, append=False))
        sounds = (self._buffer.sound(stop, start) for start, stop in edges.reshape(-1, 2))
        has_voice = any(voicing(*sound) >= VOICED for sound in sounds)
        return self._silenced(is_background) if has_voice else None

    def frames_before(self, end: int) -> int:
        """How many frames to drop, if the first `end` show that the utterance began without it."""
        nearby, loudest = self._levels(end)
        frames = int(_is_below(nearby, loudest[-1]).argmin()) - _LEAD_IN
        return frames if frames >= BLOCK else 0

    def _levels(self, end: int) -> tuple[Floats, Floats]:
        """(end,) each: the energy of the loudest syllable nearby, and of the loudest so far."""
        syllables = self._syllables(end + _BEFORE, _HALF_SYLLABLE)
        self._find_peaks(syllables)
        peaks = np.zeros(max(len(syllables), self._examined))
        peaks[list(self._peaks)] = list(self._peaks.values())
        size = _BEFORE + _AFTER + 1
        nearby = maximum_filter1d(syllables, size, mode="constant", origin=_AFTER - size // 2)
        return nearby[:end], np.maximum.accumulate(peaks)[_BEFORE:][:end]

    def _syllables(self, end: int, reach: int) -> Floats:
        """(end,): the mean energy within `reach` of each frame."""
        energies, known = np.zeros(end + 2 * reach), self._buffer.energies[: end + reach]
        energies[reach:][: len(known)] = known
        return np.convolve(energies, np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")

    def _silenced(self, is_background: Flags) -> Floats:
        features = self._buffer.features[: len(is_background)]
        if not is_background.any():
            return features
        return np.where(is_background[:, None], self._silence, features)

    def _find_peaks(self, syllables: Floats) -> None:
        for frame in range(self._examined, len(syllables), _STRIDE):
            self._examined = frame + _STRIDE
            if syllables[frame] > max(self._peaks.values(), default=0.0):
                sound = self._buffer.sound(frame + _HALF_SYLLABLE, max(frame - _HALF_SYLLABLE, 0))
                if voicing(*sound) >= VOICED:
                    self._peaks[frame] = float(syllables[frame])


def _is_below(energies: Floats, loudest: Floats | float) -> Flags:
    return energies * 10 ** (_BACKGROUND_DB / 10) < loudest


@lru_cache(8)
def _silent_frame(acoustic: AcousticModel) -> Floats:
    """(D,): the mean of the middle state of silence."""
    states = acoustic.hmm_states[acoustic.silence]
    state = states[len(states) // 2]
    weights = np.repeat(acoustic.weights[state], np.diff(acoustic.stream_bounds), axis=0)
    return (weights.T * acoustic.means[acoustic.codebook_of[state]]).sum(axis=0)
