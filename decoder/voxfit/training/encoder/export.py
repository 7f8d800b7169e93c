"""From the trained network to a front end: the 8-bit ONNX graph of one streaming step."""

import copy
import io
import logging
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from onnxruntime.quantization import QuantType, quantize_dynamic
from torch import Tensor, nn

from voxfit.acoustic.model import AcousticModel
from voxfit.features import mel
from voxfit.features.encoder.front_end import EncoderFrontEnd
from voxfit.features.encoder.network import STRIDE, Network
from voxfit.features.encoder.windows import MARGIN
from voxfit.numeric.arrays import Floats
from voxfit.training.encoder.network import Encoder, Head

_MIGRATION = 0.5  # the share of an input channel's range that moves into the weights


def export(
    encoder: Encoder, head: Head, acoustic: AcousticModel, windows: Sequence[Floats]
) -> tuple[EncoderFrontEnd, AcousticModel]:
    """`windows` are those of some typical utterances. The Gaussians come back rotated."""
    encoder, head = copy.deepcopy(encoder).eval(), copy.deepcopy(head).eval()
    acoustic = _to_principal_axes(head, acoustic)
    _balance(encoder, head, windows)
    network = Network(_quantised(to_onnx(encoder, head)), encoder.shape.chunking)
    silence = acoustic.means[acoustic.hmm_states[acoustic.silence, 1], 0]
    return EncoderFrontEnd(network, silence), acoustic


@torch.no_grad()
def _to_principal_axes(head: Head, acoustic: AcousticModel) -> AcousticModel:
    """Put first the features that tell states apart the most. No likelihood changes."""
    means = acoustic.means[:, 0]
    centre = means.mean(axis=0)
    axes = np.linalg.svd(means - centre)[2]
    rotation = torch.block_diag(*[torch.from_numpy(axes)] * STRIDE)
    head.narrow.weight.copy_(rotation @ head.narrow.weight)
    head.narrow.bias.copy_(rotation @ (head.narrow.bias - torch.from_numpy(centre).repeat(STRIDE)))
    return replace(acoustic, means=np.ascontiguousarray(((means - centre) @ axes.T)[:, None]))


class _Balanced(nn.Module):
    """A linear layer whose input channels have like ranges (Xiao and others, SmoothQuant, 2023).

    One 8-bit scale serves the whole input, and a few of Whisper's channels would set it alone.
    """

    def __init__(self, linear: nn.Linear, largest: Tensor) -> None:
        super().__init__()
        weights = linear.weight.abs().amax(0).clamp(1e-4)
        self.linear = linear
        self.scale = weights ** (1 - _MIGRATION) / largest.clamp(1e-2) ** _MIGRATION
        linear.weight.div_(self.scale)

    def forward(self, x: Tensor) -> Tensor:
        return self.linear(x * self.scale)


@torch.no_grad()
def _balance(encoder: Encoder, head: Head, windows: Sequence[Floats]) -> None:
    largest: dict[nn.Module, Tensor] = {}

    def note(linear: nn.Module, inputs: tuple[Tensor, ...]) -> None:
        peaks = inputs[0].abs().flatten(0, -2).amax(0)
        largest[linear] = torch.maximum(peaks, largest.get(linear, peaks))

    linears = [
        (parent, name, child, child.register_forward_pre_hook(note))
        for parent in (*encoder.modules(), head)
        for name, child in parent.named_children()
        if isinstance(child, nn.Linear)
    ]
    for each in windows:
        head(encoder(torch.from_numpy(each)[None], torch.zeros(1, dtype=torch.long)))
    for parent, name, linear, hook in linears:
        hook.remove()
        setattr(parent, name, _Balanced(linear, largest[linear]))


def _quantised(graph: bytes) -> bytes:
    """Weights keep seven bits, since on AVX2 two products of eight would overflow their sum."""
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, "float.onnx"), Path(folder, "bytes.onnx")
        source.write_bytes(graph)
        logging.disable(logging.WARNING)  # its advice to optimise first, which loading does
        try:
            quantize_dynamic(
                source, result, ["MatMul"], True, reduce_range=True, weight_type=QuantType.QInt8
            )
        finally:
            logging.disable(logging.NOTSET)
        return result.read_bytes()


class _Step(nn.Module):
    def __init__(self, encoder: Encoder, head: Head) -> None:
        super().__init__()
        self.encoder, self.head = encoder, head

    def forward(self, window: Tensor, position: Tensor, *caches: Tensor) -> tuple[Tensor, ...]:
        encoded, *added = self.encoder.step(window, position, list(caches))
        return self.head(encoded), *added


def to_onnx(encoder: Encoder, head: Head) -> bytes:
    shape, file = encoder.shape, io.BytesIO()
    caches = [f"cache_{index}" for index in range(2 * shape.layers)]
    example = (
        torch.zeros(MARGIN + STRIDE * (shape.chunk + shape.look_ahead), mel.BANDS),
        torch.zeros(1, dtype=torch.long),
        *(torch.zeros(1, shape.heads, shape.past, shape.width // shape.heads) for _ in caches),
    )
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            _Step(encoder, head).eval(),
            example,
            file,  # type: ignore[arg-type]  # this exporter takes a file too
            input_names=["window", "position", *caches],
            output_names=["features", *(f"added_{name}" for name in caches)],
            dynamic_axes={name: {2: "past"} for name in caches},
            opset_version=17,
            dynamo=False,
        )
    return file.getvalue()
