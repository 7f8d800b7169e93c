"""An n-gram as arrays that compress well, for shipping. Nothing is rounded."""

from collections.abc import Mapping

import numpy as np

from voxfit.language.ngram.levels import Level
from voxfit.language.ngram.model import NGram
from voxfit.numeric.arrays import Ints

_WEIGHTS = "logp", "backoff"


def pack_ngram(ngram: NGram) -> dict[str, np.ndarray]:
    """Sorted ids become their differences, and weights become indices into their values."""
    arrays = {"words": np.frombuffer("\n".join(ngram.words).encode(), np.uint8)}
    for order, level in enumerate(ngram.levels, 1):
        is_first = np.diff(level.history, prepend=-1) > 0
        steps = np.where(is_first, level.word, np.diff(level.word, prepend=0))
        arrays[f"children_{order}"] = _byte_planes(np.bincount(level.history))
        arrays[f"word_{order}"] = _byte_planes(steps)
        for name in _WEIGHTS:
            # By their bits, which tell the two zeros apart.
            values, codes = np.unique(getattr(level, name).view("<i4"), return_inverse=True)
            arrays[f"{name}_values_{order}"] = _byte_planes(np.diff(values, prepend=np.int32(0)))
            arrays[f"{name}_{order}"] = _byte_planes(codes)
    return arrays


def unpack_ngram(arrays: Mapping[str, np.ndarray]) -> NGram:
    def running_total(name: str) -> Ints:
        return np.cumsum(_integers(arrays[name]), dtype=np.int32)

    levels: list[Level] = []
    while f"word_{(order := len(levels) + 1)}" in arrays:
        children = _integers(arrays[f"children_{order}"])
        history = np.repeat(np.arange(len(children), dtype=np.int32), children)
        totals = np.insert(running_total(f"word_{order}"), 0, 0)
        word = totals[1:] - totals[np.cumsum(children) - children][history]
        logp, backoff = (
            running_total(f"{name}_values_{order}").view("<f4")[
                _integers(arrays[f"{name}_{order}"])
            ]
            for name in _WEIGHTS
        )
        levels.append(Level(history, word, logp, backoff))
    ngram = NGram(tuple(arrays["words"].tobytes().decode().split("\n")), tuple(levels))
    ngram.validate()
    return ngram


def _byte_planes(integers: np.ndarray) -> np.ndarray:
    """(n,) to (4, n). The high bytes, which are mostly zero, then lie together."""
    return np.ascontiguousarray(integers.astype("<i4").view(np.uint8).reshape(-1, 4).T)


def _integers(planes: np.ndarray) -> Ints:
    return np.ascontiguousarray(planes.T).view("<i4").ravel()
