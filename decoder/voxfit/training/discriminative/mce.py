"""Minimum classification error training of the means, by generalised probabilistic descent.

The loss is MCELR's: each utterance's own words against all the other sentences of its lattice. The
lattices come from a unigram, which makes many of the mistakes that acoustics alone would.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import AdaptationUtterance, joined, speech_states
from voxfit.adaptation.denominator_lattice import DenominatorLattice, antidiscriminant
from voxfit.adaptation.methods.mcelr import Criterion, DiscriminativeExample, classification_loss
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.statistics import Occupancy, Statistics
from voxfit.language.graph import WordGraph
from voxfit.numeric.arrays import Floats
from voxfit.scoring.raw import GaussianSource
from voxfit.scoring.scorer import Scorer, Tuning
from voxfit.search.network import build_network
from voxfit.training.data import Batch, Data

RATE, EPOCHS = 0.01, 4
CRITERION = Criterion(gamma=0.3, eta=0.5)

_MOST_FRAMES = 360_000  # their lattices are kept in memory
_LONGEST_UTTERANCE = 3000
_UTTERANCES_PER_STEP = 24


def mce_steps(
    acoustic: AcousticModel,
    examples: list[DiscriminativeExample],
    data: Data,
    rate: float = RATE,
    epochs: int = EPOCHS,
    criterion: Criterion = CRITERION,
) -> Iterator[tuple[AcousticModel, float]]:
    """Each epoch's model, and the mean loss on the way to it. The rate falls linearly to zero.

    At the sigmoid's steepest, a frame moves a mean by `rate` of the way to it, or away from it.
    """
    random, steps = np.random.default_rng(0), -(-len(examples) // _UTTERANCES_PER_STEP)
    quiet = replace(data.workers, progress=lambda *_: None)
    for epoch in range(epochs if examples else 0):
        total = 0.0
        for step, chosen in enumerate(np.array_split(random.permutation(len(examples)), steps)):
            some = [examples[index] for index in chosen]
            losses, pulls = zip(
                *quiet.map("", some, partial(_pull, acoustic, criterion)), strict=True
            )
            firsts = np.cumsum([0, *(len(example.utterance.features) for example in some)])
            moved = [p._replace(frames=p.frames + at) for p, at in zip(pulls, firsts, strict=False)]
            features = np.concatenate([example.utterance.features for example in some])
            remaining = 1 - (epoch * steps + step) / (epochs * steps)
            acoustic = descend(acoustic, features, joined(moved), rate * remaining)
            total += sum(losses)
            data.workers.progress("MCE", (step + 1) / steps)
        yield acoustic, total / len(examples)


def descend(
    acoustic: AcousticModel, features: Floats, pulls: Occupancy, rate: float
) -> AcousticModel:
    """Move the means along the gradient of the weighted log-likelihood, scaled by the variances.

    Fillers stay. They have so many frames that they would move far, and swallow quiet speech.
    """
    pulls = pulls.select(speech_states(acoustic)[pulls.states])
    seen = Statistics.empty(acoustic).add(acoustic, features, pulls)
    counts = seen.counts_by_dimension(acoustic)
    # The divisor keeps a Gaussian that many frames pull at from overshooting them.
    step = rate * (seen.sums - counts * acoustic.means) / (1 + rate * np.abs(counts))
    return replace(acoustic, means=(acoustic.means + step).astype(np.float32))


def _pull(
    acoustic: AcousticModel, criterion: Criterion, example: DiscriminativeExample
) -> tuple[float, Occupancy]:
    loss, slopes = classification_loss(acoustic, SpeakerTransforms(), example, criterion)
    seconds = len(example.utterance.features) / 100
    steepest = criterion.gamma / seconds * example.denominator.acoustic_weight / 4
    return loss, slopes._replace(weights=slopes.weights / np.float32(-steepest))


def discriminative_examples(
    acoustic: AcousticModel, data: Data, unigram: WordGraph, tuning: Tuning
) -> list[DiscriminativeExample]:
    """The utterances of a bounded sample that have competitors within the beams of `tuning`."""
    network = build_network(unigram, data.pronounce, acoustic)
    scorer = Scorer("raw", GaussianSource(acoustic), None, tuning)

    def decode(batch: Batch) -> list[DiscriminativeExample]:
        examples = []
        for _, words, span in batch.utterances():
            features = batch.features[span]
            if not 0 < len(features) <= _LONGEST_UTTERANCE:
                continue
            denominator = DenominatorLattice.decode(network, acoustic, scorer, features)
            if denominator and antidiscriminant(denominator.lattice, words)[0] > -np.inf:
                penalties = len(words) * tuning.word_penalty + 2 * tuning.silence_penalty
                utterance = AdaptationUtterance(
                    features, tuple(words), batch.graph(acoustic, words)
                )
                examples.append(
                    DiscriminativeExample(
                        utterance, denominator, unigram.score(words) - penalties, data.scale
                    )
                )
        return examples

    return [
        each for some in data.first(_MOST_FRAMES).map("Making lattices", decode) for each in some
    ]
