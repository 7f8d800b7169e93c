"""Sphinx's parameter files: Gaussians, arrays with three axes, and quantised weights."""

import math
from pathlib import Path

import numpy as np

from voxfit.acoustic.sphinx.cursor import Cursor
from voxfit.numeric.arrays import Floats

# A byte b of a sendump stands for the weight 1.0001 ** (-1024 * b).
_WEIGHT_OF_BYTE = (1.0001 ** (-1024.0 * np.arange(256))).astype(np.float32)
_CLUSTERS = 16


def read_gaussians(path: Path) -> tuple[Floats, list[int]]:
    """Means or variances as (C, K, D) with the streams side by side, and each stream's width."""
    file = _S3File(path)
    codebooks, streams, size = file.sizes(3)
    widths = file.sizes(streams)
    values = file.values(codebooks, size * sum(widths))
    # Within a codebook, the file holds one stream's Gaussians after another's.
    blocks = np.split(values, size * np.cumsum(widths[:-1], dtype=int), axis=1)
    return np.concatenate([b.reshape(codebooks, size, -1) for b in blocks], axis=2), widths


def read_cube(path: Path) -> Floats:
    """The array in `mixture_weights`, `transition_matrices` or `feature_transform`."""
    file = _S3File(path)
    return file.values(*file.sizes(3))


def read_sendump(path: Path, states: int, streams: int, size: int) -> Floats:
    """(N, S, K) weights, from one byte each or from four-bit indices into a table of bytes."""
    file = Cursor(path)
    header = _read_sendump_header(file)
    expected = {"model_count": states, "feature_count": streams, "mixture_count": size}
    for name, count in expected.items():
        file.require(header.get(name, count) == count, f"its {name} is not the model's {count}")

    if header.get("cluster_count", 0) == 0:
        rows, columns = file.integers(2)  # Either may be padded.
        file.require(rows >= size and columns >= states, "it has too few weights for the model")
        codes = file.array(np.uint8, streams, rows, columns)
    else:
        file.require(header.get("cluster_bits") == 4, "its clusters do not have 4 bits")
        table = file.array(np.uint8, _CLUSTERS)
        pairs = file.array(np.uint8, streams, size, (states + 1) // 2)
        codes = table[np.stack([pairs & 0x0F, pairs >> 4], axis=-1).reshape(streams, size, -1)]
    file.finish()
    return np.ascontiguousarray(_WEIGHT_OF_BYTE[codes[:, :size, :states]].transpose(2, 0, 1))


def _read_sendump_header(file: Cursor) -> dict[str, int]:
    """The settings among a run of strings that each follow their length."""
    # There is no byte order mark, but the first string is always short.
    if int.from_bytes(file.data[:4], "little") > 0xFFFF:
        file.byte_order = ">"
    settings = {}
    while length := file.integer():
        name, _, value = file.take(length).rstrip(b"\0").partition(b" ")
        if value.isdigit() and len(value) < 10:
            settings[name.decode("latin-1")] = int(value)
    return settings


class _S3File(Cursor):
    """A text header, a byte order mark, sizes, a count, floats and perhaps a checksum."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.require(self.data.startswith(b"s3\n"), "it is not a Sphinx parameter file")
        self._has_checksum = "chksum0" in self.until(b"endhdr\n")
        self.read_byte_order(b"\x44\x33\x22\x11")
        self._body = self.offset

    def sizes(self, count: int) -> list[int]:
        sizes = self.integers(count)
        self.require(min(sizes) > 0, "it declares an empty array")
        return sizes

    def values(self, *shape: int) -> Floats:
        """Read the rest of the file."""
        self.require(self.integer() == math.prod(shape), "its sizes disagree")
        values = self.array(np.float32, *shape)
        if self._has_checksum:
            self._verify_checksum()
        self.finish()
        self.require(np.isfinite(values).all(), "it holds values that are not finite")
        return values

    def _verify_checksum(self) -> None:
        count = (self.offset - self._body) // 4
        self.offset = self._body
        total = 0
        for word in self.array(np.uint32, count).data:
            total = ((total << 20 | total >> 12) + word) & 0xFFFFFFFF
        self.require(total == self.array(np.uint32, 1)[0], "its checksum is wrong")
