"""The features of a long recording, kept in a temporary file so that memory stays flat."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from voxfit.audio.files import Audio
from voxfit.features.front_end import FrontEnd, Normalisation
from voxfit.numeric.arrays import Floats, Rows

_LONGEST_IN_MEMORY, _STRIDE = 120, 10  # seconds
_PASSES = 3  # to write them, to find anchors and to align


class _FeatureFile:
    def __init__(self, file: IO[bytes], dimension: int, on_rows: Callable[[int], None]) -> None:
        self._on_rows = on_rows
        self._file, self._dimension, self._frames = file, dimension, 0
        self._row_bytes = dimension * np.float32().itemsize

    def append(self, features: Floats) -> None:
        self._file.seek(self._frames * self._row_bytes)
        self._file.write(features.astype(np.float32).tobytes())
        self._frames += len(features)
        self._on_rows(len(features))

    def __len__(self) -> int:
        return self._frames

    def __getitem__(self, rows: slice, /) -> Floats:
        start, end, _ = rows.indices(self._frames)
        self._on_rows(max(end - start, 0))
        self._file.seek(start * self._row_bytes)
        data = bytearray(self._file.read(max(end - start, 0) * self._row_bytes))
        return np.frombuffer(data, np.float32).reshape(-1, self._dimension)


@contextmanager
def spooled_features(
    front_end: FrontEnd,
    audio: Audio,
    normalisation: Normalisation | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Rows]:
    """What `front_end.features` gives, for one thread to read as often as it likes.

    Of a long recording, `progress` hears about how many seconds' worth of the work is done.
    """
    if audio.duration <= _LONGEST_IN_MEMORY:
        yield front_end.features(audio, normalisation)
        return
    stream, stride = front_end.replay(audio, normalisation), round(_STRIDE * audio.sample_rate)
    done = 0.0

    def on_rows(count: int) -> None:
        nonlocal done
        done = min(done + count / front_end.frame_rate / _PASSES, audio.duration)
        if progress:
            progress(done)

    with TemporaryFile() as file:
        features = _FeatureFile(file, front_end.dimension, on_rows)
        for start in range(0, len(audio.samples), stride):
            features.append(stream.accept(audio.samples[start : start + stride]))
        features.append(stream.flush())
        yield features
