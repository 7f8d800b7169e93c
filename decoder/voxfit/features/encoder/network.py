"""Runs the encoder's ONNX graph, one chunk at a time."""

import re
from typing import Any, NamedTuple

import numpy as np
import onnxruntime

from voxfit.errors import ModelError
from voxfit.features.encoder.windows import MARGIN
from voxfit.features.mel import BANDS
from voxfit.numeric.arrays import Floats

STRIDE = 2
"""Frames to a token."""

Caches = list[Floats]
"""Each layer's keys and values for the recent past: (1, heads, tokens, size)."""

_FATAL_ONLY = 4
_LOOPS = re.compile(rb"[\0\4](?:Loop|Scan)")  # an operator's name, after its length


class Chunking(NamedTuple):
    """How the network was trained to stream, in frames."""

    chunk: int
    look_ahead: int
    past_chunks: int
    positions: int  # the longest stream that it can place its frames in


class Network:
    """Constant: a stream owns its caches, so any number of threads may call it at once."""

    def __init__(self, graph: bytes, chunking: Chunking) -> None:
        self.graph, self.chunking = graph, chunking
        # A tensor may name a file to be read in its place, under this key.
        if b"location" in graph:
            raise ModelError("the encoder refers to other files, and must hold its own weights")
        if _LOOPS.search(graph):
            raise ModelError("the encoder has a loop, which might never end")
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _FATAL_ONLY
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            self._session = onnxruntime.InferenceSession(
                graph, options, ["CPUExecutionProvider"], enable_fallback=False
            )
            inputs = self._session.get_inputs()
            self._names = [each.name for each in inputs]
            self.no_past: Caches = [_empty(each.shape) for each in inputs[2:]]
            features = self._trial()
        except Exception as error:  # onnxruntime's errors have no base class of their own
            raise ModelError(f"the encoder does not run ({error})") from error
        if features.ndim != 2 or len(features) != chunking.chunk or not np.isfinite(features).all():
            raise ModelError(f"the encoder does not give {chunking.chunk} finite frames a chunk")
        self.dimension: int = features.shape[1]

    def step(self, window: Floats, first_frame: int, caches: Caches) -> tuple[Floats, Caches]:
        """A chunk's features (chunk, D), and the caches for the next."""
        given = window, np.array([first_frame // STRIDE], np.int64), *caches
        features, *added = self._session.run(None, dict(zip(self._names, given, strict=True)))
        kept = (self.chunking.past_chunks - 1) * self.chunking.chunk // STRIDE
        return features, [
            np.concatenate((old[:, :, max(0, old.shape[2] - kept) :], new), axis=2)
            for old, new in zip(caches, added, strict=True)
        ]

    def _trial(self) -> Floats:
        """Two chunks at the last positions, so that a graph that cannot stream fails now."""
        chunk, look_ahead, _, positions = self.chunking
        window = np.zeros((MARGIN + chunk + look_ahead, BANDS), np.float32)
        last = positions - chunk - look_ahead
        return self.step(window, last, self.step(window, last - chunk, self.no_past)[1])[0]


def _empty(shape: list[Any]) -> Floats:
    return np.zeros((shape[0], shape[1], 0, shape[3]), np.float32)
