"""Fitting the grading networks to marks, by least squares. It needs PyTorch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from voxfit.assessment.columns import Hesitations
from voxfit.assessment.network import CONTEXTS, Network, contexts_of
from voxfit.numeric.arrays import Floats
from voxfit.training.assessment.examples import Example

_BATCH_PHONES = 512
_WORD_CONTEXT, _WHOLE_CONTEXT = 2, 3
_LEAST_SPREAD = 0.2  # of a column, so that a rare phone's is not blown up


@dataclass(frozen=True)
class Settings:
    networks: int = 5
    units: int = 48
    epochs: int = 10
    rate: float = 3e-3
    decay: float = 0.1
    dropout: float = 0.2
    input_noise: float = 0.3
    word_weight: float = 0.5
    sentence_weight: float = 1.0
    altered_weight: float = 0.3
    familiar_weight: float = 0.7


class _Batch(NamedTuple):
    """Examples of about one length, padded. Every mark is repeated for each of its phones."""

    columns: Tensor  # (B, N, columns)
    contexts: Tensor  # (CONTEXTS, B, N, N)
    hesitations: Tensor  # (B, hesitations)
    marks: Tensor  # (B, N, 6): of the phone, the word and the sentence
    weights: Tensor  # likewise


def fit_networks(
    unfamiliar: Sequence[Example], familiar: Sequence[Example], settings: Settings
) -> list[Network]:
    """`familiar` are of learners whom the acoustic model was trained on, and so forgives too much.

    A last input tells the networks which they are. It is zero for all others, and so is dropped.
    """
    examples = [*unfamiliar, *familiar]
    rows = np.concatenate([example.columns for example in examples])
    centre, spread = rows.mean(axis=0), np.maximum(rows.std(axis=0), _LEAST_SPREAD)
    padded = [
        _tensors(example, (example.columns - centre) / spread, at >= len(unfamiliar), settings)
        for at, example in enumerate(examples)
    ]
    networks = []
    for seed in range(settings.networks):
        network = _fit(_batches(padded, np.random.default_rng(seed)), settings, seed)
        first = network.first[:-1] / spread[:, None]
        networks.append(
            network._replace(first=first, first_bias=network.first_bias - centre @ first)
        )
    return networks


def _tensors(
    example: Example, columns: Floats, is_familiar: bool, settings: Settings
) -> tuple[np.ndarray, ...]:
    count, sizes = len(columns), np.diff(example.bounds)
    marks = np.column_stack(
        (example.phones, np.repeat(example.words, sizes), np.tile(example.sentence, (count, 1)))
    )
    weights = np.isfinite(marks) * np.array(
        [1, settings.word_weight, *[settings.sentence_weight / 4] * 4]
    )
    weights[:, 1] *= sizes.mean() / np.repeat(sizes, sizes)
    weights *= settings.altered_weight if example.is_altered else 1
    weights *= settings.familiar_weight if is_familiar else 1
    flagged = np.column_stack((columns, np.full(count, 2.0 * is_familiar)))
    hesitations = np.array(example.hesitations)
    return flagged, contexts_of(example.bounds), hesitations, np.nan_to_num(marks), weights


def _batches(examples: Sequence[tuple[np.ndarray, ...]], rng: np.random.Generator) -> list[_Batch]:
    lengths = np.array([len(example[0]) for example in examples])
    order = np.argsort(lengths * rng.uniform(1, 1.2, len(lengths)))
    cuts = np.flatnonzero(np.diff(lengths[order].cumsum() // _BATCH_PHONES)) + 1
    batches = []
    for chosen in np.split(order, cuts):
        batch = _Batch(*map(_stacked, zip(*(examples[at] for at in chosen), strict=True)))
        batches.append(batch._replace(contexts=batch.contexts.transpose(0, 1).contiguous()))
    return batches


def _stacked(arrays: Sequence[np.ndarray]) -> Tensor:
    stack = np.zeros((len(arrays), *np.max([each.shape for each in arrays], axis=0)), np.float32)
    for slot, each in zip(stack, arrays, strict=True):
        slot[tuple(map(slice, each.shape))] = each
    return torch.from_numpy(stack)


def _fit(batches: list[_Batch], settings: Settings, seed: int) -> Network:
    torch.manual_seed(seed)
    network = _random_network(batches[0].columns.shape[-1], settings.units)
    groups = [
        {"params": [layer], "weight_decay": settings.decay * (not name.endswith("bias"))}
        for name, layer in network._asdict().items()
    ]
    optimiser = torch.optim.AdamW(groups, fused=True)
    steps, rng = settings.epochs * len(batches), np.random.default_rng(seed)
    order = np.concatenate([rng.permutation(len(batches)) for _ in range(settings.epochs)])
    for step, at in enumerate(order):
        for group in optimiser.param_groups:
            group["lr"] = settings.rate * min((step + 1) / 30, 1 - step / steps)
        optimiser.zero_grad()
        _loss(network, batches[at], settings).backward()
        optimiser.step()
        network.hesitation.data.clamp_(min=0)
    return Network(*(layer.detach().numpy() for layer in network))


def _random_network(columns: int, units: int) -> Network:
    network = Network(
        first=torch.randn(columns, units) * 0.3 / columns**0.5,
        first_bias=torch.zeros(units),
        second=torch.randn(1 + CONTEXTS, units, units) * 0.3 / units**0.5,
        second_bias=torch.zeros(units),
        local=torch.randn(units, 2) * 0.3 / units**0.5,
        local_bias=torch.full((2,), 2.5),
        sentence=torch.zeros(units, 4),
        sentence_bias=torch.full((4,), 0.8),
        hesitation=torch.full((len(Hesitations._fields), 4), 0.05),
    )
    return Network(*(layer.requires_grad_() for layer in network))


def _loss(network: Network, batch: _Batch, settings: Settings) -> Tensor:
    noisy = batch.columns + settings.input_noise * torch.randn_like(batch.columns)
    odds, votes = network(noisy, batch.contexts, lambda x: functional.dropout(x, settings.dropout))
    words = batch.contexts[_WORD_CONTEXT] @ odds[..., 1:]
    sentence = batch.contexts[_WHOLE_CONTEXT] @ votes
    sentence = sentence - (batch.hesitations @ network.hesitation)[:, None]
    grades = torch.cat((odds[..., :1].sigmoid(), words.sigmoid(), sentence), dim=-1)
    return (batch.weights * (grades - batch.marks).square()).sum() / _BATCH_PHONES
