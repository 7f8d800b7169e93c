"""Training the frame classifier: cross-entropy against aligned phone states, by Adam."""

from collections.abc import Iterable

import numpy as np
from scipy.special import softmax

from voxfit.corpus.reader import Utterance
from voxfit.errors import TextError
from voxfit.hmm.forced_alignment import Costs, Trellis
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.optimisers import Adam
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import BLOCK
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.alignment import WINDOW
from voxfit.verification.claim import build_claim
from voxfit.verification.frame_classifier import OFFSETS, FrameClassifier, inputs_at
from voxfit.verification.score_cache import ScoreCache, ScoreQuantiser
from voxfit.verification.terms import terms_of_text

_FEWEST_FRAMES, _MOST_FRAMES = 150_000, 2_500_000
_UNITS = 256
_BATCH = 512
_EPOCHS = 3
_RATE = 4e-3
_PRIOR_SHARE = 0.5  # of each state's log prior, taken out so that rare phones are not punished


def train_classifier(
    model: Model, utterances: Iterable[Utterance], score_scale: float
) -> FrameClassifier | None:
    """None if there is too little speech to learn from."""
    costs, labels = aligned_costs(model, utterances, score_scale)
    if sum(map(len, labels)) < _FEWEST_FRAMES:
        return None
    return fit_classifier(np.concatenate(costs), np.concatenate(labels))


def aligned_costs(
    model: Model, utterances: Iterable[Utterance], score_scale: float
) -> tuple[list[Costs], list[Ints]]:
    """For each usable utterance, the costs (T, G) of its phone states, and the true ones (T,)."""
    quantiser, scorer = ScoreQuantiser(model.acoustic, score_scale), Scorers(model).get("raw")
    vocabulary = Vocabulary(model)
    costs, labels, frames = [], [], 0
    for utterance in utterances:
        features = model.front_end.features(utterance.read())
        if not BLOCK <= len(features) <= WINDOW:
            continue
        try:
            terms = terms_of_text(model, utterance.text, vocabulary, strict=True)
        except TextError:
            continue
        claim = build_claim(terms, quantiser)
        quantised, _ = ScoreCache(quantiser, scorer, 0).views(features, 0, len(features))
        trellis = Trellis(claim.as_written(), quantised.costs)
        if np.isfinite(trellis.scores[-1, claim.end]):
            costs.append(quantised.phone_costs)
            labels.append(quantiser.group_of[trellis.path_to(claim.end).states])
            frames += len(quantised)
        if frames >= _MOST_FRAMES:
            break
    return costs, labels


def fit_classifier(phone_costs: Costs, labels: Ints) -> FrameClassifier:
    """`labels` (T,) index the columns of `phone_costs` (T, G)."""
    random, groups = np.random.default_rng(0), phone_costs.shape[1]
    frames = np.arange(len(labels))
    centre = inputs_at(phone_costs, frames[:: len(frames) // 5000 + 1]).mean(axis=0)
    shapes = [(len(OFFSETS) * groups, _UNITS), (_UNITS,), (_UNITS, groups), (groups,)]
    classifier = FrameClassifier(
        *(random.normal(0, 0.06, shape).astype(np.float32) for shape in shapes)
    )
    optimisers = [Adam(layer, 0.9, 0.99) for layer in classifier]

    order = np.concatenate([random.permutation(frames) for _ in range(_EPOCHS)])
    batches = np.array_split(order, len(order) // _BATCH + 1)
    for done, batch in enumerate(batches):
        slopes = gradient(classifier, inputs_at(phone_costs, batch) - centre, labels[batch])
        for adam, slope in zip(optimisers, slopes, strict=True):
            adam.step(slope, _RATE * (1 - done / len(batches)))

    log_prior = np.log(np.bincount(labels, minlength=groups) + 100).astype(np.float32)
    return classifier._replace(
        first_bias=classifier.first_bias - centre @ classifier.first,
        second_bias=classifier.second_bias - _PRIOR_SHARE * log_prior,
    )


def gradient(classifier: FrameClassifier, inputs: Floats, labels: Ints) -> FrameClassifier:
    """Of the mean cross-entropy, layer by layer."""
    hidden = classifier.hidden(inputs)
    by_output = softmax(hidden @ classifier.second + classifier.second_bias, axis=1) + 1e-12
    by_output[np.arange(len(labels)), labels] -= 1
    by_output /= len(labels)
    by_hidden = (by_output @ classifier.second.T) * (hidden > 0)
    return FrameClassifier(
        inputs.T @ by_hidden, by_hidden.sum(0), hidden.T @ by_output, by_output.sum(0)
    )
