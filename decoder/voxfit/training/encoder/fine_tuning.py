"""The second stage: the whole network learns to stream, on degraded audio.

The loss has four parts: lattice-free MMI, cross-entropy, the distance from the teacher's output on
the clean utterance, which keeps what Whisper knew of other voices, and the Gaussians' own.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from torch import Tensor, nn

from voxfit.training.encoder.batches import Batch, BatchMaker, Example
from voxfit.training.encoder.gaussians import GaussianLayer
from voxfit.training.encoder.lattice_free import (
    StateBigram,
    denominator_occupancy,
    numerator_occupancy,
)
from voxfit.training.encoder.network import Encoder, Head
from voxfit.training.encoder.precision import mixed_precision

_RATES = 1e-4, 4e-4, 2e-3  # of the encoder, the head and the Gaussians
_WARM_UP = 0.03
_ACOUSTIC_SCALE = 0.3
_MMI_WEIGHT, _CROSS_ENTROPY_WEIGHT = 0.6, 0.6
_TEACHER_WEIGHTS = 2.5, 1.0  # at the start and at the end
_CHECKPOINT_STEPS = 100


class Network(nn.Module):
    def __init__(self, encoder: Encoder, head: Head, gaussians: GaussianLayer) -> None:
        super().__init__()
        self.encoder, self.head, self.gaussians = encoder, head, gaussians


def fine_tune(
    network: Network,
    plan: Sequence[list[Example]],
    maker: BatchMaker,
    bigram: StateBigram,
    checkpoint: Path,
    report: Callable[[str], None],
) -> None:
    """Take a step on each batch of `plan`, going on from `checkpoint` if it is there."""
    parts = network.encoder, network.head, network.gaussians
    optimiser = torch.optim.AdamW(
        [{"params": part.parameters()} for part in parts],
        betas=(0.9, 0.98),
        weight_decay=0,
        fused=True,
    )
    first = restore(checkpoint, network, optimiser) if checkpoint.exists() else 0
    network.train()
    began, figures = time.monotonic(), defaultdict(list)
    for step in range(first, len(plan)):
        done = step / len(plan)
        for group, rate in zip(optimiser.param_groups, _RATES, strict=True):
            group["lr"] = rate * min((done + 1 / len(plan)) / _WARM_UP, 1, (1 - done) / 0.75)
        torch.manual_seed(step)
        batch = maker.make(plan[step], np.random.default_rng(step))
        optimiser.zero_grad()
        teacher_weight = float(np.interp(done, (0, 1), _TEACHER_WEIGHTS))
        for name, value in _backward(network, batch, bigram, teacher_weight).items():
            figures[name].append(value)
        if nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            optimiser.step()
        if (step + 1) % _CHECKPOINT_STEPS == 0 or step + 1 == len(plan):
            _save(checkpoint, network, optimiser, step + 1)
            left = (time.monotonic() - began) / (step + 1 - first) * (len(plan) - step - 1)
            averages = ", ".join(f"{name} {np.mean(v):.3f}" for name, v in figures.items())
            report(f"  step {step + 1} of {len(plan)}: {averages}; {left / 60:.0f} min left")
            figures.clear()


def _backward(
    network: Network, batch: Batch, bigram: StateBigram, teacher_weight: float
) -> dict[str, float]:
    windows, positions, states, teacher, has_teacher = map(torch.from_numpy, batch)
    with mixed_precision():
        encoded = network.encoder(windows, positions)
    features = network.head(encoded).flatten(0, 1)
    scores, states = network.gaussians(features), states.flatten().long()
    errors = ((encoded - teacher) * network.head.scale).square().mean(-1)
    distance = (errors * has_teacher).mean()
    loss = teacher_weight * distance + network.gaussians.generative_loss(features, states)

    with torch.no_grad():
        scaled = ((scores - scores.amax(1, True)) * _ACOUSTIC_SCALE).clamp_(min=-25).exp_()
        rows = scaled.unflatten(0, batch.states.shape).numpy()
        numerator = _joined(list(map(numerator_occupancy, batch.states, rows)))
        denominator = _joined([denominator_occupancy(bigram, each) for each in rows])
        posterior = (scores + network.gaussians.log_prior).softmax(1)
        figures = {
            "cross-entropy": -float(posterior.gather(1, states[:, None]).clamp(1e-12).log().mean()),
            "sequence accuracy": float(numerator.flatten() @ denominator.flatten()) / len(states),
            "teacher": float(distance),
        }
        network.gaussians.follow_prior(numerator.mean(0))
        gradient = posterior.sub_(numerator).mul_(_CROSS_ENTROPY_WEIGHT / len(states))
        gradient.add_(denominator.sub_(numerator), alpha=_MMI_WEIGHT / len(states))
    torch.autograd.backward((scores, loss), (gradient, None))
    return figures


def _joined(rows: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.concatenate(rows))


def _save(path: Path, network: Network, optimiser: torch.optim.Optimizer, step: int) -> None:
    tensors = {f"network.{name}": value for name, value in network.state_dict().items()}
    for index, state in optimiser.state_dict()["state"].items():
        tensors |= {f"optimiser.{index}.{name}": value for name, value in state.items()}
    save_file(tensors | {"step": torch.tensor(step)}, path.with_suffix(".partial"))
    path.with_suffix(".partial").replace(path)


def restore(path: Path, network: Network, optimiser: torch.optim.Optimizer | None = None) -> int:
    """Gives the number of steps that were taken."""
    tensors = load_file(path)
    network.load_state_dict({name: tensors[f"network.{name}"] for name in network.state_dict()})
    if optimiser is not None:
        state: dict[int, dict[str, Tensor]] = defaultdict(dict)
        for key in filter(lambda key: key.startswith("optimiser."), tensors):
            _, index, name = key.split(".")
            state[int(index)][name] = tensors[key]
        optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
    return int(tensors["step"])
