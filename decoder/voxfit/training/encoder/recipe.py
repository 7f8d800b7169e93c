"""The encoder's training from start to end. Each stage is kept in a folder, so a run resumes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from voxfit.acoustic.model import AcousticModel
from voxfit.corpus.check import Item, Speller
from voxfit.features.encoder.front_end import EncoderFrontEnd
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.scoring.scorer import Tuning
from voxfit.training.encoder.batches import BatchMaker, plan_batches
from voxfit.training.encoder.degradation import Degrader
from voxfit.training.encoder.export import export
from voxfit.training.encoder.fine_tuning import Network, fine_tune
from voxfit.training.encoder.head import Start, train_head
from voxfit.training.encoder.lattice_free import state_bigram
from voxfit.training.encoder.network import Encoder, Shape
from voxfit.training.encoder.speech import Speech, gather_speech, states_of
from voxfit.training.encoder.teacher import teacher_outputs
from voxfit.training.workers import Workers

_CALIBRATION_BATCHES = 4
_TUNING = Tuning(0.125, 0.06, word_penalty=0.8, beam=12.0, word_beam=7.0, max_active=700)


@dataclass(frozen=True)
class Recipe:
    whisper: Path | None  # its `model.safetensors`; None starts at random, which only tests want
    shape: Shape = field(default_factory=Shape)
    states: int = 2000
    epochs: float = 3.0
    noises: Sequence[Floats] = ()
    rooms: Sequence[Floats] = ()  # impulse responses


class TrainedEncoder(NamedTuple):
    front_end: EncoderFrontEnd
    acoustic: AcousticModel
    sharpness: float  # the power of the likelihoods that makes their posteriors true

    @property
    def tuning(self) -> Tuning:
        """A start for the search's weights, which held-back speech may then change."""
        return replace(_TUNING, acoustic_weight=_TUNING.acoustic_weight * self.sharpness)


def train_encoder(
    items: Sequence[Item],
    weights: Sequence[float],
    aligner: Model,
    recipe: Recipe,
    work: Path,
    workers: Workers,
) -> TrainedEncoder:
    """`weights` say how often each item is heard in an epoch. `aligner` gives the first labels."""
    torch.manual_seed(0)
    speller, shape = Speller(aligner.lexicon, aligner.language, aligner.g2p), recipe.shape
    encoder = Encoder(shape)
    if recipe.whisper:
        encoder.load_whisper(recipe.whisper)

    report = workers.note
    if not (work / "speech").exists():
        gather_speech(items, weights, aligner, speller, workers).save(work / "speech")
    speech = Speech.load(work / "speech")
    teacher = teacher_outputs(encoder, speech, work / "teacher.npy", workers)
    if not (work / "head").exists():
        report("Training the head")
        arguments = shape, speech, teacher, aligner.acoustic, speller, recipe.states, report
        train_head(*arguments).save(work / "head")
    head, gaussians, acoustic, labels = Start.load(work / "head", shape)

    report("Fine-tuning")
    speech, states = replace(speech, labels=labels), states_of(acoustic, labels.codes)
    degrader = Degrader(speech.samples, recipe.noises, recipe.rooms)
    silence = acoustic.hmm_states[acoustic.silence]
    maker = BatchMaker(speech, states, silence, teacher, shape, degrader)
    plan = plan_batches(speech, shape, recipe.epochs, seed=0)
    network, bigram = Network(encoder, head, gaussians), state_bigram(states, len(acoustic.means))
    fine_tune(network, plan, maker, bigram, work / "checkpoint.safetensors", report)

    report("Exporting")
    random = np.random.default_rng(0)
    typical = [
        w for batch in plan[:_CALIBRATION_BATCHES] for w in maker.make(batch, random).windows
    ]
    exported = export(encoder, head, gaussians.put_into(acoustic), typical)
    return TrainedEncoder(*exported, gaussians.sharpness)
