"""Running verification and the search on known speech, to see when they are right."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import soxr
from rapidfuzz.distance import Levenshtein

from voxfit.audio.files import Audio
from voxfit.corpus.reader import Utterance
from voxfit.errors import TextError
from voxfit.features.mel import SAMPLE_RATE
from voxfit.language.text.normalise import Token, Tokeniser
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.options import Options
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import BLOCK, Tuning
from voxfit.search.decode import search_blocks
from voxfit.search.phone_maxima import Scored
from voxfit.search.tasks import Tasks
from voxfit.search.vocabulary import Vocabulary
from voxfit.training.confidence.phrases import LONGEST_PHRASE, Chosen, PhraseTrials
from voxfit.training.confidence.trials import Trial, TrialMaker, Words
from voxfit.training.encoder.degradation import Degrader
from voxfit.verification.alignment import WINDOW
from voxfit.verification.calibration import Calibration
from voxfit.verification.evidence.columns import Columns, Evidence
from voxfit.verification.evidence.dictation import dictation_columns
from voxfit.verification.score_cache import ScoreCache, ScoreViews
from voxfit.verification.terms import term_of
from voxfit.verification.verifier import Verifier

_DEGRADED_SHARE = 0.3  # of the phrases, as commands are given in kitchens and across rooms
_VOICES = 40  # recordings of which babble is made


class Claimed(NamedTuple):
    trial: Trial
    truth: Words
    evidence: Evidence
    weight: float  # a recording's false claims together weigh as much as its true one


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
        self._phrases = PhraseTrials(self._verifier, self._maker)
        self._random = np.random.default_rng(0)
        self._voices = utterances[:: max(1, len(utterances) // _VOICES)]

    def observe(self, utterance: Utterance) -> None:
        truth, audio = self._words(utterance), utterance.read()
        if not truth or (scores := self._score(audio)) is None:
            return
        trials, views = list(self._maker.trials(truth)), scores[-1]
        try:
            self.seen.claimed += [
                Claimed(t, truth, self._evidence(t.claim, views), 1 / (len(trials) - 1 if i else 1))
                for i, t in enumerate(trials)
            ]
            if len(truth) <= LONGEST_PHRASE:
                if self._random.random() < _DEGRADED_SHARE:
                    samples = self._degrader.degrade(_resampled(audio), self._random)
                    scores = self._score(Audio(samples, SAMPLE_RATE)) or scores
                self.seen.chosen += self._phrases.choose(truth, *scores)
        except TextError:  # a word that cannot be pronounced
            return

    @cached_property
    def _degrader(self) -> Degrader:
        return Degrader(np.concatenate([_resampled(u.read()) for u in self._voices]), (), ())

    def _score(self, audio: Audio) -> tuple[Tuning, list[Scored], ScoreViews] | None:
        features = self._model.front_end.features(audio)
        if not BLOCK <= len(features) <= WINDOW:
            return None
        scorer = self._scorers.get(None, "verification")
        score_cache = ScoreCache(self._verifier.quantiser, scorer, WINDOW)
        blocks = list(score_cache.blocks(features))
        views = self._verifier.review(*score_cache.views(features, 0, len(features)))
        return scorer.tuning, blocks, views

    def _words(self, utterance: Utterance) -> Words:
        return tuple(w for t in self._tokeniser.tokens(utterance.text) for w in t.readings[0])

    def _evidence(self, words: Sequence[str], views: ScoreViews) -> Evidence:
        terms = [term_of(self._model, Token(word, ((word,),)), self._vocabulary) for word in words]
        return self._verifier.evaluate(terms, views).evidence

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


def _resampled(audio: Audio) -> Floats:
    return soxr.resample(audio.samples, audio.sample_rate, SAMPLE_RATE)
