"""The encoder as a model's front end, and its stored form."""

import hashlib
from pathlib import Path
from typing import Self

import numpy as np

from voxfit import storage
from voxfit.errors import ModelError
from voxfit.features.encoder.network import STRIDE, Chunking, Network
from voxfit.features.encoder.stream import EncoderStream
from voxfit.features.front_end import STORED_KIND, FrontEnd, Normalisation
from voxfit.features.mel import FRAME_RATE, SAMPLE_RATE
from voxfit.numeric.arrays import Floats

_VERSION = 2
_GRAPH = "encoder.onnx"
_LONGEST_WINDOW = 1000  # frames
_PRINCIPAL_FEATURES = 8


class EncoderFrontEnd(FrontEnd):
    """Its features are in order of how much they tell states apart, and the same for any speaker.

    `silence` (D,) stands for the network's output in a pause, and `projection` follows both.
    """

    sample_rate, frame_rate = SAMPLE_RATE, FRAME_RATE

    def __init__(self, network: Network, silence: Floats, projection: Floats | None = None) -> None:
        self.network, self._silence, self._projection = network, silence, projection
        size = (network.dimension,)
        if silence.shape != size or not (projection is None or projection.shape[1:] == size):
            raise ModelError(f"the encoder's arrays do not have its {network.dimension} features")
        self.dimension = network.dimension if projection is None else len(projection)
        self.static_dimension = min(self.dimension, _PRINCIPAL_FEATURES)
        self.chunk_frames = network.chunking.chunk

    def stream(
        self, sample_rate: float, normalisation: Normalisation | None = None
    ) -> EncoderStream:
        return EncoderStream(self.network, self._silence, self._projection, sample_rate)

    def with_projection(self, matrix: Floats) -> "EncoderFrontEnd":
        both = matrix if self._projection is None else matrix @ self._projection
        return EncoderFrontEnd(self.network, self._silence, np.ascontiguousarray(both, np.float32))

    def save(self, folder: Path) -> None:
        graph, arrays = self.network.graph, {"silence": self._silence}
        if self._projection is not None:
            arrays["projection"] = self._projection
        meta = {"kind": "encoder", "sha256": hashlib.sha256(graph).hexdigest()}
        storage.save(folder, STORED_KIND, _VERSION, meta | self.network.chunking._asdict(), arrays)
        (folder / _GRAPH).write_bytes(graph)

    @classmethod
    def load(cls, folder: Path) -> Self:
        _, meta, arrays = storage.load(folder, STORED_KIND, _VERSION)
        try:
            graph = (folder / _GRAPH).read_bytes()
            if hashlib.sha256(graph).hexdigest() != meta["sha256"]:
                raise ModelError(f"{_GRAPH} is not the file that was written")
            if not all(a.dtype == np.float32 and np.isfinite(a).all() for a in arrays.values()):
                raise ModelError("its arrays are not finite 32-bit floats")
            chunking = _checked(Chunking(*(meta[name] for name in Chunking._fields)))
            return cls(Network(graph, chunking), arrays["silence"], arrays.get("projection"))
        except (OSError, KeyError, ModelError) as error:
            raise ModelError(
                f"the encoder in {folder} is missing or damaged: {error}. Restore the model, or "
                "reinstall voxfit if it is a built-in one"
            ) from error


def _checked(chunking: Chunking) -> Chunking:
    chunk, look_ahead, past_chunks, positions = chunking
    if not (
        all(type(size) is int and size > 0 for size in chunking)
        and chunk % STRIDE == 0
        and chunk + look_ahead <= _LONGEST_WINDOW
        and (past_chunks + 2) * chunk + look_ahead <= positions
    ):
        raise ModelError(f"it cannot stream with {chunking}")
    return chunking
