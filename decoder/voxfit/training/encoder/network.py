"""Whisper's encoder made to stream, with a head that gives two narrow frames for each of its own.

A chunk attends to some chunks before it, to itself, and to its own copy of a look-ahead, as in
Emformer (Shi and others, ICASSP 2021). So training on all chunks at once equals running them one by
one with cached keys and values.

Sizes: B utterances, C chunks, W tokens in a window, E wide, H heads.
"""

from dataclasses import dataclass
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from voxfit.features.encoder.network import STRIDE, Chunking
from voxfit.features.mel import BANDS

_BLOCKED = -1e4


@dataclass(frozen=True)
class Shape:
    """The defaults are Whisper-tiny's. Lengths are in tokens."""

    width: int = 384
    heads: int = 6
    layers: int = 4
    positions: int = 1500
    chunk: int = 16
    look_ahead: int = 8
    past_chunks: int = 6
    hidden: int = 512
    features: int = 64

    @property
    def past(self) -> int:
        return self.past_chunks * self.chunk

    @property
    def chunking(self) -> Chunking:
        chunk, look_ahead = STRIDE * self.chunk, STRIDE * self.look_ahead
        return Chunking(chunk, look_ahead, self.past_chunks, STRIDE * self.positions)


class Layer(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.heads, width = shape.heads, shape.width
        self.attention_norm, self.feed_forward_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.expand, self.contract = nn.Linear(width, 4 * width), nn.Linear(4 * width, width)

    def queries_keys_values(self, x: Tensor) -> tuple[Tensor, ...]:
        """Each (B, H, tokens, E / H), from (B, tokens, E)."""
        projected = self.project(self.attention_norm(x)).unflatten(-1, (3, self.heads, -1))
        return projected.permute(2, 0, 3, 1, 4).unbind()

    def finish(self, x: Tensor, attended: Tensor) -> Tensor:
        x = x + self.merge(attended.transpose(1, 2).flatten(2))
        return x + self.contract(functional.gelu(self.expand(self.feed_forward_norm(x))))


class Encoder(nn.Module):
    """Its output is the last two layers side by side, each normalised."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        self.first = nn.Linear(3 * BANDS, shape.width)  # convolutions, as products that quantise
        self.second = nn.Linear(3 * shape.width, shape.width)
        self.positions: Tensor
        self.register_buffer("positions", _sinusoids(shape.positions, shape.width), False)
        self.layers = nn.ModuleList(Layer(shape) for _ in range(shape.layers))

    def embed(self, bands: Tensor) -> Tensor:
        """(..., tokens, E) from (..., MARGIN + STRIDE * tokens, BANDS)."""
        bands = torch.cat((bands, bands[..., -1:, :]), -2)
        x = torch.cat((bands[..., :-2, :], bands[..., 1:-1, :], bands[..., 2:, :]), -1)
        x = functional.gelu(self.first(x))
        x = torch.cat((x[..., :-2:2, :], x[..., 1:-1:2, :], x[..., 2::2, :]), -1)
        return functional.gelu(self.second(x))

    def whole(self, bands: Tensor) -> Tensor:
        """As Whisper hears (B, frames, BANDS): all at once."""
        x = self.embed(bands)
        x, outputs = x + self.positions[: x.shape[1]], []
        for layer in self._layers():
            queries, keys, values = layer.queries_keys_values(x)
            x = layer.finish(x, _attend(queries, keys, values))
            outputs.append(x)
        return _side_by_side(outputs)

    def forward(self, windows: Tensor, first_position: Tensor) -> Tensor:
        """(B, C * chunk, 2 E) from windows (B, C, frames, BANDS), under the streaming mask."""
        x, size, chunks = self.embed(windows), self.shape.chunk, windows.shape[1]
        chunk_of = torch.arange(chunks).repeat_interleave(x.shape[2])
        place = torch.arange(x.shape[2]).repeat(chunks)
        x = x.flatten(1, 2) + self.positions[first_position[:, None] + chunk_of * size + place]
        age, is_own = chunk_of[:, None] - chunk_of, place < size
        seen = (age == 0) | ((age > 0) & (age <= self.shape.past_chunks) & is_own)
        mask, outputs = torch.where(seen, 0.0, _BLOCKED), []
        for layer in self._layers():
            queries, keys, values = layer.queries_keys_values(x)
            rows = mask
            if layer is self.layers[-1]:  # nothing reads its look-ahead
                x, queries, rows = x[:, is_own], queries[:, :, is_own], mask[is_own]
            x = layer.finish(x, _attend(queries, keys, values, rows))
            outputs.append(x)
        return _side_by_side([outputs[-2][:, is_own], outputs[-1]])

    def step(self, window: Tensor, position: Tensor, caches: list[Tensor]) -> tuple[Tensor, ...]:
        """One chunk (frames, BANDS) after each layer's cached keys and values (1, H, any, E / H).

        Gives its output (chunk, 2 E), and then what it adds to each cache.
        """
        x, size = self.embed(window[None]), self.shape.chunk
        x = x + self.positions[position + torch.arange(size + self.shape.look_ahead)]
        outputs, added = [], []
        for index, layer in enumerate(self._layers()):
            queries, *own = layer.queries_keys_values(x)
            added += [each[:, :, :size] for each in own]
            keys, values = (torch.cat((caches[2 * index + i], own[i]), 2) for i in range(2))
            if layer is self.layers[-1]:
                x, queries = x[:, :size], queries[:, :, :size]
            x = layer.finish(x, _attend(queries, keys, values))
            outputs.append(x[:, :size])
        return _side_by_side(outputs)[0], *added

    def load_whisper(self, checkpoint: Path) -> None:
        """Take the weights of a `model.safetensors` in Hugging Face's layout."""
        given = {k.removeprefix("model.encoder."): v for k, v in load_file(checkpoint).items()}
        state = {}
        for ours, theirs in ("first", "conv1"), ("second", "conv2"):
            state[f"{ours}.weight"] = given[f"{theirs}.weight"].transpose(1, 2).flatten(1)
            state[f"{ours}.bias"] = given[f"{theirs}.bias"]
        for index in range(self.shape.layers):
            layer = f"layers.{index}"
            given[f"{layer}.self_attn.k_proj.bias"] = torch.zeros(self.shape.width)
            for ours, parts in _WHISPER_NAMES.items():
                for kind in "weight", "bias":
                    pieces = [given[f"{layer}.{part}.{kind}"] for part in parts]
                    state[f"{layer}.{ours}.{kind}"] = torch.cat(pieces)
        self.load_state_dict(state)

    def _layers(self) -> list[Layer]:
        return [layer for layer in self.layers if isinstance(layer, Layer)]


_WHISPER_NAMES = {
    "attention_norm": ["self_attn_layer_norm"],
    "project": ["self_attn.q_proj", "self_attn.k_proj", "self_attn.v_proj"],
    "merge": ["self_attn.out_proj"],
    "feed_forward_norm": ["final_layer_norm"],
    "expand": ["fc1"],
    "contract": ["fc2"],
}


class Head(nn.Module):
    """From the encoder's output (..., tokens, 2 E) to features (..., STRIDE * tokens, D)."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.centre: Tensor
        self.scale: Tensor
        self.register_buffer("centre", torch.zeros(2 * shape.width))
        self.register_buffer("scale", torch.ones(2 * shape.width))
        self.hidden = nn.Linear(2 * shape.width, shape.hidden)
        self.narrow = nn.Linear(shape.hidden, STRIDE * shape.features)

    def standardise(self, encoded: Tensor) -> Tensor:
        """A few of Whisper's channels are far larger than the rest."""
        return (encoded - self.centre) * self.scale

    def forward(self, encoded: Tensor) -> Tensor:
        hidden = functional.gelu(self.hidden(self.standardise(encoded)))
        hidden = functional.dropout(hidden, 0.1, self.training)
        return self.narrow(hidden).unflatten(-1, (STRIDE, -1)).flatten(-3, -2)


def _attend(queries: Tensor, keys: Tensor, values: Tensor, mask: Tensor | None = None) -> Tensor:
    """Written out, since on a CPU and at these lengths PyTorch's fused kernel is half as fast."""
    scores = (queries * int(queries.shape[-1]) ** -0.5) @ keys.transpose(2, 3)
    return (scores if mask is None else scores + mask.to(scores.dtype)).softmax(-1) @ values


def _side_by_side(outputs: list[Tensor]) -> Tensor:
    return torch.cat([functional.layer_norm(x, x.shape[-1:]) for x in outputs[-2:]], -1)


def _sinusoids(length: int, width: int) -> Tensor:
    angles = torch.arange(length)[:, None] * torch.logspace(0, -4, width // 2)
    return torch.cat((angles.sin(), angles.cos()), 1)
