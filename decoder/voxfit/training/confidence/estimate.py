"""Estimating a model's confidences from transcribed speech and from false claims made of it."""

import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxfit.corpus.reader import Utterance
from voxfit.errors import ModelError
from voxfit.models.model import Model
from voxfit.numeric.arrays import Doubles
from voxfit.training.confidence.examples import Claimed, Observations, Observer
from voxfit.training.confidence.fit import Examples, fit_confidence_model, fit_places
from voxfit.training.confidence.frame_classifier import train_classifier
from voxfit.training.confidence.phrase_fit import fit_phrases
from voxfit.verification.calibration import PART, Calibration, claim_columns
from voxfit.verification.evidence.window import INSERTION_COLUMNS, SUBSTITUTION_COLUMNS
from voxfit.wording import counted

_CALIBRATION_RECORDINGS = 1000  # of each corpus, counting a lone word as half
_DICTATED_RECORDINGS = 200
_ENOUGH = 50  # examples of each outcome, below which a confidence model is left as it was
_BESIDE_FAULT = 0.3  # weight of the places next to a fault, which it disturbs
_EMPHASIS = {"extra": 2.0}  # by kind of trial; a gap's faults are the hardest to learn


def estimate_calibration(
    model: Model,
    utterances: Sequence[Utterance],
    out: Path,
    progress: Callable[[str], None] | None = None,
    *,
    tuning: Sequence[Sequence[Utterance]] = (),
    dictated: Sequence[Utterance] | None = None,
    with_classifier: bool = True,
    with_substitutions: bool = True,
    with_insertions: bool = True,
    score_scale: float | None = None,
) -> None:
    """Write the "verification" part to `out`, best from speech that the model was not trained on.

    The frame classifier learns from three speakers in four, if they have enough speech. The
    confidence models learn from the others, and from the `tuning` corpora. If the scorers were
    fitted on `utterances`, give the rest as `dictated`: on speech that they know, dictation
    is too often right.

    `score_scale` multiplies the likelihoods, for a model whose scores are sharper or flatter than
    cepstral ones. By default it is that of the model's present calibration. Confidence models
    fitted without the evidence of substitutions or of insertions are cheaper to run.
    """
    tell = progress or (lambda _: None)
    held_back = set(sorted({utterance.speaker for utterance in utterances})[::4])
    scale = _present_scale(model) if score_scale is None else score_scale
    start = replace(Calibration.default(), score_scale=scale)
    unused = {*(() if with_substitutions else SUBSTITUTION_COLUMNS)}
    unused.update(() if with_insertions else INSERTION_COLUMNS)
    gap = start.gap.also_reading({"addition"})  # evidence is gathered only if a model reads it
    start = replace(start, word=start.word.without(unused), gap=gap.without(unused))
    if with_classifier:
        tell("Training the frame classifier")
        teaching = shuffled([u for u in utterances if u.speaker not in held_back])
        start = replace(start, classifier=train_classifier(model, teaching, scale))
    calibrating = [u for u in utterances if u.speaker in held_back or start.classifier is None]
    observer = Observer(model, [u for corpus in (utterances, *tuning) for u in corpus], start)
    for corpus in (calibrating, *tuning):
        tell(f"Trying true and false claims on {counted(len(corpus), 'recording')}")
        for utterance in calibration_sample(corpus):
            observer.observe(utterance)
    if model.word_graph is not None:
        tell("Calibrating dictation")
        for utterance in shuffled(dictated or calibrating)[:_DICTATED_RECORDINGS]:
            observer.dictate(utterance)
    fit_calibration(observer.seen, start).save(out)


def _present_scale(model: Model) -> float:
    folder = model.part(PART)
    try:
        return Calibration.load(folder).score_scale if folder else 1.0
    except ModelError:  # estimating anew is how a damaged calibration is mended
        return 1.0


def shuffled(utterances: Sequence[Utterance]) -> list[Utterance]:
    return random.Random(0).sample(utterances, len(utterances))


def calibration_sample(corpus: Sequence[Utterance]) -> list[Utterance]:
    sample = shuffled(corpus)
    shares = np.cumsum([1 if " " in utterance.text else 0.5 for utterance in sample])
    return sample[: np.searchsorted(shares, _CALIBRATION_RECORDINGS, "right")]


def fit_calibration(seen: Observations, fallback: Calibration) -> Calibration:
    """A confidence model that has too few examples stays as it is in `fallback`."""
    fitted = fallback
    is_true = np.array([claimed.trial.kind == "true" for claimed in seen.claimed])
    if _is_enough(is_true):
        weighted = [
            c._replace(weight=c.weight * _EMPHASIS.get(c.trial.kind, 1)) for c in seen.claimed
        ]
        claims = Examples([], is_true, np.array([claimed.weight for claimed in weighted]))
        word, gap = fit_places(*_places(weighted), claims)
        fitted = replace(fitted, word=word, gap=gap)
        rows = [claim_columns(*fitted.of_places(claimed.evidence)) for claimed in seen.claimed]
        weight = np.array([claimed.weight for claimed in seen.claimed])
        fitted = replace(fitted, claim=fit_confidence_model(Examples(rows, is_true, weight)))

    if _is_enough(np.array([chosen.is_wrong.any() for chosen in seen.chosen])):
        fitted = fit_phrases(seen.chosen, fitted)

    is_right = np.concatenate([[], *(right for _, right in seen.dictated)])
    if _is_enough(is_right):
        words = Examples([row for row, _ in seen.dictated], is_right, np.ones(len(is_right)))
        fitted = replace(fitted, dictation=fit_confidence_model(words, units=3, decay=3.0))
    return fitted


def _is_enough(is_right: np.ndarray) -> bool:
    return bool(_ENOUGH <= is_right.sum() <= len(is_right) - _ENOUGH)


def _places(claimed: Sequence[Claimed]) -> tuple[Examples, Examples]:
    is_right, weight = zip(*map(_label_places, claimed), strict=True)
    words, gaps = (
        Examples(
            [one.evidence[kind] for one in claimed],
            np.concatenate([labels[odd::2] for labels in is_right]),
            np.concatenate([weights[odd::2] for weights in weight]),
        )
        for kind, odd in ((0, 1), (1, 0))
    )
    return words, gaps


def _label_places(claimed: Claimed) -> tuple[np.ndarray, Doubles]:
    """Whether each place is right, and its weight. Gaps and words alternate, a gap first."""
    kind, position, claim = claimed.trial
    is_right = np.ones(2 * len(claim) + 1, bool)
    weight = np.full(len(is_right), claimed.weight)
    if kind == "other":
        is_right[1::2] = False
        weight[::2] = 0.0
        weight[1::2] *= [(word not in claimed.truth) / len(claim) ** 0.5 for word in claim]
    elif kind == "part":
        is_right[[0, -1]] = position == 0, position + len(claim) == len(claimed.truth)
        weight[1:-1] = 0.0  # with so much else said, its words may be placed anywhere
        weight[[0, -1]] *= ~is_right[[0, -1]]
    elif kind != "true":
        fault = 2 * position + (kind != "extra")
        weight[max(fault - 2, 0) : fault + 3] *= _BESIDE_FAULT
        is_right[fault], weight[fault] = False, claimed.weight
    return is_right, weight
