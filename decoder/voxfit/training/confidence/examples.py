"""Running verification and the search on known speech, to see when they are right."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from voxfit.corpus.reader import Utterance
from voxfit.errors import TextError
from voxfit.language.text.normalise import Token, Tokeniser
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import BLOCK, Tuning
from voxfit.search.decode import search_blocks
from voxfit.search.phone_maxima import Scored
from voxfit.search.tasks import Tasks
from voxfit.search.vocabulary import Vocabulary
from voxfit.training.confidence.trials import Trial, TrialMaker, Words
from voxfit.verification.alignment import WINDOW
from voxfit.verification.calibration import Calibration
from voxfit.verification.evidence.columns import Columns, Evidence
from voxfit.verification.evidence.dictation import dictation_columns
from voxfit.verification.score_cache import ScoreCache, ScoreViews
from voxfit.verification.terms import term_of
from voxfit.verification.verifier import Verifier

_LONGEST_PHRASE = 8  # words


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


class Observer:
    """Scores each recording once, and tries all of its claims on those scores."""

    def __init__(
        self, model: Model, utterances: Sequence[Utterance], calibration: Calibration
    ) -> None:
        self.seen = Observations()
        self._model, self._scorers, self._tasks = model, Scorers(model), Tasks(model)
        self._verifier, self._vocabulary = Verifier(model, calibration), Vocabulary(model)
        self._tokeniser = Tokeniser(model.lexicon, model.language)
        self._maker = TrialMaker([self._words(u) for u in utterances], model.lexicon)
        self._random = random.Random(0)

    def observe(self, utterance: Utterance) -> None:
        truth, features = self._words(utterance), self._model.front_end.features(utterance.read())
        if not truth or not BLOCK <= len(features) <= WINDOW:
            return
        scorer = self._scorers.get(None, "verification")
        score_cache = ScoreCache(self._verifier.quantiser, scorer, WINDOW)
        blocks = list(score_cache.blocks(features))
        views = self._verifier.review(*score_cache.views(features, 0, len(features)))
        trials = list(self._maker.trials(truth))
        try:
            self.seen.claimed += [
                Claimed(t, truth, self._evidence(t.claim, views), 1 / (len(trials) - 1 if i else 1))
                for i, t in enumerate(trials)
            ]
            if len(truth) <= _LONGEST_PHRASE:
                self.seen.chosen += self._choose(trials, scorer.tuning, blocks, views)
        except TextError:  # a word that cannot be pronounced
            return

    def _words(self, utterance: Utterance) -> Words:
        return tuple(w for t in self._tokeniser.tokens(utterance.text) for w in t.readings[0])

    def _evidence(self, words: Sequence[str], views: ScoreViews) -> Evidence:
        terms = [term_of(self._model, Token(word, ((word,),)), self._vocabulary) for word in words]
        return self._verifier.evaluate(terms, views).evidence

    def _choose(
        self, trials: list[Trial], tuning: Tuning, blocks: list[Scored], views: ScoreViews
    ) -> Iterator[Chosen]:
        truth = trials[0].claim
        wrong = self._maker.others(truth, self._random.randint(2, 6))
        wrong += [trial.claim for trial in trials if trial.kind == "swapped"]
        for listed in ([truth, *wrong], wrong) if wrong else ():
            task = self._tasks.get(Options(phrases=[" ".join(words) for words in listed]))
            lattice = search_blocks(task.network, self._model.acoustic, tuning, blocks)
            if lattice.complete and (best := lattice.sentences(1)) and best[0][0]:
                said, posterior = best[0]
                yield Chosen(self._evidence(said, views), posterior, tuple(said) == truth)

    def dictate(self, utterance: Utterance) -> None:
        truth, features = self._words(utterance), self._model.front_end.features(utterance.read())
        score_cache = ScoreCache(self._verifier.quantiser, self._scorers.get(None, "dictation"), 0)
        network, blocks = self._tasks.get(Options()).network, score_cache.blocks(features)
        lattice = search_blocks(network, self._model.acoustic, score_cache.scorer.tuning, blocks)
        is_word = lattice.words >= 0
        if arcs := [arc for arc in lattice.mbr_path() if is_word[arc]]:
            is_right = np.zeros(len(arcs), bool)
            said = [lattice.span(arc).word for arc in arcs]
            for match in Levenshtein.opcodes(said, truth).as_matching_blocks():
                is_right[match.a : match.a + match.size] = True
            columns = dictation_columns(lattice, arcs, score_cache.speechiness)
            self.seen.dictated.append((columns, is_right))
