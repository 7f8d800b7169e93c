"""Estimating a model's confidences from transcribed speech and from false claims made of it."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from voxfit.arrays import Doubles, Floats
from voxfit.errors import TextError
from voxfit.language.normalise import Token, Tokeniser
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import BLOCK
from voxfit.search.decode import search_blocks
from voxfit.search.tasks import Tasks
from voxfit.search.vocabulary import Vocabulary
from voxfit.training.calibration_fit import Examples, fit_judge, fit_places
from voxfit.training.corpus import Utterance
from voxfit.training.trials import Trial, TrialMaker, Words
from voxfit.verification.calibration import Calibration, claim_columns, phrase_columns
from voxfit.verification.dictated import dictation_columns
from voxfit.verification.evidence import Columns, Evidence
from voxfit.verification.examiner import WINDOW, Examiner
from voxfit.verification.sheet import Sheet, Tape

_MOST_UTTERANCES = 3000
_MOST_DICTATED_FRAMES = 150_000
_LONGEST_PHRASE = 8  # words
_ENOUGH = 50  # examples of each outcome, below which a judge is left as it was
_BESIDE_FAULT = 0.3  # weight of the places next to a fault, which it disturbs


class Claimed(NamedTuple):
    trial: Trial
    truth: Words
    evidence: Evidence
    weight: float  # a recording's false claims together weigh as much as its true one


class Chosen(NamedTuple):
    """What the search made of a recording, given a phrase list that may not hold its text."""

    evidence: Evidence
    posterior: float
    is_right: bool


@dataclass
class Observations:
    claimed: list[Claimed] = field(default_factory=list)
    chosen: list[Chosen] = field(default_factory=list)
    dictated: list[tuple[Columns, np.ndarray]] = field(default_factory=list)


def estimate_calibration(
    model: Model,
    utterances: Sequence[Utterance],
    out: Path,
    progress: Callable[[str], None] | None = None,
) -> None:
    """Write the "verification" part to `out`. Best given speech that the model was not trained on."""
    observer = Observer(model, utterances)
    sample = random.Random(0).sample(list(utterances), min(len(utterances), _MOST_UTTERANCES))
    for done, utterance in enumerate(sample):
        if progress and done % 200 == 0:
            progress(f"Calibrating confidences: {done} of {len(sample)} recordings")
        observer.observe(utterance)
    fit_calibration(observer.seen, Calibration.default()).save(out)


class Observer:
    """Scores each recording once, and tries all of its claims on those scores."""

    def __init__(self, model: Model, utterances: Sequence[Utterance]) -> None:
        self.seen = Observations()
        self.dictation_frames = _MOST_DICTATED_FRAMES if model.word_graph is not None else 0
        self._model, self._scorers, self._tasks = model, Scorers(model), Tasks(model)
        self._examiner, self._vocabulary = Examiner(model), Vocabulary(model)
        self._tokeniser = Tokeniser(model.lexicon, model.language)
        self._maker = TrialMaker([self._words(u) for u in utterances], model.lexicon)
        self._random = random.Random(0)

    def observe(self, utterance: Utterance) -> None:
        truth, features = self._words(utterance), self._model.front_end.features(utterance.read())
        if not truth or not BLOCK <= len(features) <= WINDOW:
            return
        dictates = self.dictation_frames > 0 and len(truth) > 1
        scorer = self._scorers.get(None, "dictation" if dictates else "verification")
        tape = Tape(self._examiner.grader, scorer, WINDOW)
        blocks = [tape.play(features, start) for start in range(0, len(features), BLOCK)]
        sheet, _ = tape.sheets(features, 0, len(features))
        trials = list(self._maker.trials(truth))
        try:
            self.seen.claimed += [
                Claimed(t, truth, self._evidence(t.claim, sheet), 1 / (len(trials) - 1 if i else 1))
                for i, t in enumerate(trials)
            ]
            if len(truth) <= _LONGEST_PHRASE:
                self.seen.chosen += self._choose(trials, tape, blocks, sheet)
        except TextError:  # a word that cannot be pronounced
            return
        if dictates:
            self._dictate(truth, tape, blocks)
            self.dictation_frames -= len(features)

    def _words(self, utterance: Utterance) -> Words:
        return tuple(
            w for token in self._tokeniser.tokens(utterance.text) for w in token.readings[0]
        )

    def _evidence(self, words: Sequence[str], sheet: Sheet) -> Evidence:
        terms = [self._examiner.term(Token(word, ((word,),)), self._vocabulary) for word in words]
        return self._examiner.examine(terms, sheet, sheet, with_ratio=False).evidence

    def _choose(
        self, trials: list[Trial], tape: Tape, blocks: list[Floats], sheet: Sheet
    ) -> Iterator[Chosen]:
        truth = trials[0].claim
        wrong = self._maker.others(truth, self._random.randint(2, 6))
        wrong += [trial.claim for trial in trials if trial.kind == "swapped"]
        for listed in ([truth, *wrong], wrong) if wrong else ():
            task = self._tasks.get(Options(phrases=[" ".join(words) for words in listed]))
            lattice = search_blocks(task.network, self._model.acoustic, tape.scorer.tuning, blocks)
            if lattice.complete and (best := lattice.sentences(1)) and best[0][0]:
                said, posterior = best[0]
                yield Chosen(self._evidence(said, sheet), posterior, tuple(said) == truth)

    def _dictate(self, truth: Words, tape: Tape, blocks: list[Floats]) -> None:
        network = self._tasks.get(Options()).network
        lattice = search_blocks(network, self._model.acoustic, tape.scorer.tuning, blocks)
        is_word = lattice.words >= 0
        if arcs := [arc for arc in lattice.best_path()[0] if is_word[arc]]:
            is_right = np.zeros(len(arcs), bool)
            said = [lattice.span(arc).word for arc in arcs]
            for match in Levenshtein.opcodes(said, truth).as_matching_blocks():
                is_right[match.a : match.a + match.size] = True
            self.seen.dictated.append(
                (dictation_columns(lattice, arcs, tape.speechiness), is_right)
            )


def fit_calibration(seen: Observations, fallback: Calibration) -> Calibration:
    """A judge that has too few examples stays as it is in `fallback`."""
    fitted = fallback
    is_true = np.array([claimed.trial.kind == "true" for claimed in seen.claimed])
    if _is_enough(is_true):
        claims = Examples([], is_true, np.array([claimed.weight for claimed in seen.claimed]))
        word, gap = fit_places(*_places(seen.claimed), claims)
        fitted = replace(fitted, word=word, gap=gap)
        rows = [claim_columns(*fitted.of_places(claimed.evidence)) for claimed in seen.claimed]
        fitted = replace(fitted, claim=fit_judge(claims._replace(rows=rows)))

    is_right = np.array([chosen.is_right for chosen in seen.chosen])
    if _is_enough(is_right):
        rows = [phrase_columns(*fitted.of_places(c.evidence), c.posterior) for c in seen.chosen]
        fitted = replace(fitted, phrase=fit_judge(Examples(rows, is_right, np.ones(len(rows)))))

    is_right = np.concatenate([[], *(right for _, right in seen.dictated)])
    if _is_enough(is_right):
        words = Examples(
            [columns for columns, _ in seen.dictated], is_right, np.ones(len(is_right))
        )
        fitted = replace(fitted, dictation=fit_judge(words, units=3, decay=3.0))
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
    elif kind != "true":
        fault = 2 * position + (kind != "extra")
        weight[max(fault - 2, 0) : fault + 3] *= _BESIDE_FAULT
        is_right[fault], weight[fault] = False, claimed.weight
    return is_right, weight
