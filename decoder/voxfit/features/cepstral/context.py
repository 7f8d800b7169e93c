"""Deltas, splicing, projection and stream order, folded into one matrix over a window of frames."""

import numpy as np
from numba import njit

from voxfit.errors import ModelError
from voxfit.features.cepstral.config import CepstralConfig
from voxfit.numeric.arrays import Doubles, Floats

# A term weighs the frames at some offsets; a feature type applies terms to ranges of cepstra.
_STATIC = {0: 1}
_DELTA = {2: 1, -2: -1}
_LONG_DELTA = {4: 1, -4: -1}
_ACCELERATION = {3: 1, -1: -1, 1: -1, -3: 1}
_ALL, _LEVEL, _SHAPE = slice(None), slice(1), slice(1, None)
_POWER = [(_STATIC, _LEVEL), (_DELTA, _LEVEL), (_ACCELERATION, _LEVEL)]

_Terms = list[tuple[dict[int, int], slice]]


def _spliced(reach: int) -> _Terms:
    return [({offset: 1}, _ALL) for offset in range(-reach, reach + 1)]


_FEATURE_TYPES: dict[str, _Terms] = {
    "1s_c": _spliced(0),
    "1s_3c": _spliced(3),
    "1s_4c": _spliced(4),
    "1s_c_d": [(_STATIC, _ALL), (_DELTA, _ALL)],
    "1s_c_d_dd": [(_STATIC, _ALL), (_DELTA, _ALL), (_ACCELERATION, _ALL)],
    "1s_c_d_ld_dd": [(_STATIC, _ALL), (_DELTA, _ALL), (_LONG_DELTA, _ALL), (_ACCELERATION, _ALL)],
    "s3_1x39": [(_STATIC, _SHAPE), (_DELTA, _SHAPE), *_POWER, (_ACCELERATION, _SHAPE)],
    "s2_4x": [
        (_STATIC, _SHAPE),
        (_DELTA, _SHAPE),
        (_LONG_DELTA, _SHAPE),
        *_POWER,
        (_ACCELERATION, _SHAPE),
    ],
}
_SYNONYMS = {"cep": "1s_c", "cep_dcep": "1s_c_d", "1s_12c_12d_3p_12dd": "s3_1x39"}


def context_weights(config: CepstralConfig, projection: np.ndarray | None) -> Floats:
    """Return (frames in the window, cepstra, features): what each cepstrum adds to each feature."""
    weights = _unprojected(config)
    if projection is not None:
        width = weights.shape[2]
        if projection.shape[1:] != (width,) or not np.isfinite(projection).all():
            raise ModelError(
                f"the projection has shape {projection.shape}: it needs {width} finite columns"
            )
        weights = weights @ projection.T
    if config.subvectors:
        weights = weights[:, :, _columns(config.subvectors, weights.shape[2])]
    return np.ascontiguousarray(weights, np.float32)


def _unprojected(config: CepstralConfig) -> Doubles:
    name = _SYNONYMS.get(config.feature_type, config.feature_type)
    if name not in _FEATURE_TYPES:
        raise ModelError(
            f"the feature type {name!r} is not supported: use one of {', '.join(_FEATURE_TYPES)}"
        )
    terms = _FEATURE_TYPES[name] if config.splice is None else _spliced(config.splice)
    reach = max(max(taps) for taps, _ in terms)
    blocks = []
    for taps, orders in terms:
        over_time = [taps.get(offset, 0) for offset in range(-reach, reach + 1)]
        blocks.append(np.multiply.outer(over_time, np.eye(config.cepstra)[:, orders]))
    return np.concatenate(blocks, axis=2)


def _columns(subvectors: str, width: int) -> list[int]:
    columns: list[int] = []
    for span in subvectors.replace("/", ",").split(","):
        ends = span.split("-")
        if not all(end.isdecimal() and int(end) < width for end in ends):
            raise ModelError(
                f"the subvectors {subvectors!r} do not fit {width} features: correct -svspec"
            )
        columns += range(int(ends[0]), int(ends[-1]) + 1)
    return columns


@njit(cache=True)
def apply_context(weights: Floats, cepstra: Floats, first: int, last: int) -> Floats:
    """Features (last - first, D) of those rows of `cepstra`, whose end rows repeat as needed.

    A plain loop, because a matrix product rounds differently for each number of rows.
    """
    window, orders, width = weights.shape
    features = np.zeros((last - first, width), np.float32)
    for t in range(first, last):
        row = features[t - first]
        for offset in range(window):
            source = min(max(t + offset - window // 2, 0), len(cepstra) - 1)
            for order in range(orders):
                value = cepstra[source, order]
                for column in range(width):
                    row[column] += value * weights[offset, order, column]
    return features
