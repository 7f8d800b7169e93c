"""The first stage: with the encoder frozen, learn a head, new alignments and the tied states.

A head that starts at random would wreck the encoder if they learnt together.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from torch.nn import functional

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.corpus.check import Speller
from voxfit.features.encoder.network import STRIDE
from voxfit.numeric.arrays import Floats, Ints
from voxfit.training.data import sums_by_key
from voxfit.training.encoder.gaussians import GaussianLayer
from voxfit.training.encoder.network import Head, Shape
from voxfit.training.encoder.speech import Labels, Speech, label, states_of
from voxfit.training.gmm.mixtures import reestimate_transitions
from voxfit.training.gmm.monophones import flat_start
from voxfit.training.gmm.tying import Moments, tie_states

_BATCH = 1024  # tokens
_HEAD_RATE, _MEANS_RATE = 2e-3, 1e-2
_NOISE = 1.4  # its range, in standard deviations: the streaming encoder will be about so far off
_FRAMES_AT_ONCE = 1 << 18
_ALIGNMENT_WEIGHT = 0.5


class Start(NamedTuple):
    """What fine-tuning starts from."""

    head: Head
    gaussians: GaussianLayer
    acoustic: AcousticModel
    labels: Labels

    def save(self, folder: Path) -> None:
        with storage.staged(folder) as staging:
            self.acoustic.save(staging / "acoustic")
            storage.save(staging / "labels", "labels", 1, {}, self.labels._asdict())
            save_file(self.head.state_dict(), staging / "head.safetensors")
            save_file(self.gaussians.state_dict(), staging / "gaussians.safetensors")

    @classmethod
    def load(cls, folder: Path, shape: Shape) -> Self:
        acoustic, head = AcousticModel.load(folder / "acoustic"), Head(shape)
        gaussians = GaussianLayer(acoustic.means[:, 0], np.ones(len(acoustic.means)))
        head.load_state_dict(load_file(folder / "head.safetensors"))
        gaussians.load_state_dict(load_file(folder / "gaussians.safetensors"))
        labels = Labels(**storage.load(folder / "labels", "labels", 1).arrays)
        return cls(head, gaussians, acoustic, labels)


def train_head(
    shape: Shape,
    speech: Speech,
    encoded: np.ndarray,
    aligner: AcousticModel,
    speller: Speller,
    states: int,
    report: Callable[[str], None],
) -> Start:
    """`speech` was labelled by `aligner`, and `encoded` is the teacher's output for it."""
    head, random = Head(shape), np.random.default_rng(0)
    sample = torch.from_numpy(encoded[:: 1 + len(encoded) // 50_000].astype(np.float32))
    head.centre, head.scale = sample.mean(0), 1 / (sample.std(0) + 1e-2)
    acoustic, labels = _monophones(aligner, speech.labels, shape.features)
    means: np.ndarray = random.normal(0, 0.3, acoustic.means[:, 0].shape)
    sharpness = 0.3

    def fit(epochs: float) -> GaussianLayer:
        targets = states_of(acoustic, labels.codes)
        layer = GaussianLayer(means, np.bincount(targets, minlength=len(means)), sharpness)
        loss = _fit(head, layer, encoded, targets, speech, epochs, random)
        report(f"  {len(means)} states: cross-entropy {loss:.2f}, sharpness {layer.sharpness:.2f}")
        return layer

    layer = fit(0.3)
    for epochs, realigns in (0.8, False), (1.2, True):
        features = _features(head, encoded)
        if realigns:
            scale = _ALIGNMENT_WEIGHT * layer.sharpness
            labels = _realigned(layer.put_into(acoustic), features, speech, labels, speller, scale)
        acoustic = tie_states(acoustic, _moments(features, labels.codes), states)
        means, sharpness = acoustic.means[:, 0], layer.sharpness
        layer = fit(epochs)
    return Start(head, layer, _with_durations(layer.put_into(acoustic), labels.codes), labels)


def _monophones(aligner: AcousticModel, labels: Labels, size: int) -> tuple[AcousticModel, Labels]:
    """A model of the aligner's phones without its noises, and the labels in that model's terms."""
    spoken = [
        phone for phone, noise in zip(aligner.phones, aligner.is_filler, strict=True) if not noise
    ]
    acoustic = flat_start(spoken, np.zeros((2, size), np.float32), np.zeros(2, np.float32))
    index = np.array([acoustic.phones.index(p) if p in spoken else 0 for p in aligner.phones])
    theirs, ours = aligner.hmm_states.shape[1], acoustic.hmm_states.shape[1]
    position, *phones, place = np.unravel_index(labels.codes, (*aligner.hmm_of.shape, theirs))
    codes = np.ravel_multi_index(
        (position, *index[phones], place * ours // theirs), (*acoustic.hmm_of.shape, ours)
    )
    return acoustic, labels._replace(codes=codes.astype(np.int32))


def _fit(
    head: Head,
    layer: GaussianLayer,
    encoded: np.ndarray,
    targets: Ints,
    speech: Speech,
    epochs: float,
    random: np.random.Generator,
) -> float:
    """Cross-entropy on shuffled tokens. Gives its value near the end."""
    steps = max(30, int(epochs * len(encoded) / _BATCH))
    weights = np.repeat(speech.weights, np.diff(speech.bounds) // STRIDE).astype(np.float64)
    batches = random.choice(len(encoded), (steps, _BATCH), p=weights / weights.sum())
    optimiser = torch.optim.AdamW(head.parameters(), fused=True)
    optimiser.add_param_group({"params": layer.parameters(), "weight_decay": 0})
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, [_HEAD_RATE, _MEANS_RATE], steps, pct_start=0.1, cycle_momentum=False
    )
    losses = []
    head.train()
    for rows in batches:
        states = torch.from_numpy(targets.reshape(-1, STRIDE)[rows].ravel()).long()
        heard = torch.from_numpy(encoded[rows]).float()
        features = head(heard.addcdiv_(torch.rand_like(heard) - 0.5, head.scale, value=_NOISE))
        loss = functional.cross_entropy(layer(features) + layer.log_prior, states)
        optimiser.zero_grad()
        (loss + layer.generative_loss(features, states)).backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    return float(np.mean(losses[-20:]))


@torch.no_grad()
def _features(head: Head, encoded: np.ndarray) -> Floats:
    head.eval()
    blocks = torch.from_numpy(encoded).split(4 * _BATCH)
    return np.concatenate([head(block.float()).numpy() for block in blocks])


def _realigned(
    acoustic: AcousticModel,
    features: Floats,
    speech: Speech,
    before: Labels,
    speller: Speller,
    scale: float,
) -> Labels:
    after = Labels(before.codes.copy(), before.words.copy())
    for utterance, text in enumerate(speech.texts):
        span = speech.span(utterance)
        if found := label(acoustic, features[span], text.split(), speller, scale):
            after.codes[span], after.words[span] = found
    return after


def _moments(features: Floats, codes: Ints) -> Moments:
    seen, keys = np.unique(codes, return_inverse=True)
    rows = np.zeros((len(seen), 1 + 2 * features.shape[1]))
    for start in range(0, len(codes), _FRAMES_AT_ONCE):
        frames = features[start : start + _FRAMES_AT_ONCE].astype(np.float64)
        columns = np.column_stack([np.ones(len(frames)), frames, frames**2])
        rows += sums_by_key(keys[start : start + len(frames)], columns, len(seen))
    return Moments(seen, rows)


def _with_durations(acoustic: AcousticModel, codes: Ints) -> AcousticModel:
    size = acoustic.hmm_states.shape[1]
    triphones, places = np.divmod(codes[:-1], size)
    matrices = acoustic.hmm_transition[acoustic.hmm_of.ravel()[triphones]]
    counts = np.zeros(acoustic.transitions.shape)
    np.add.at(counts, (matrices, places, places + (codes[1:] != codes[:-1])), 1)
    return replace(acoustic, transitions=reestimate_transitions(acoustic, counts).transitions)
