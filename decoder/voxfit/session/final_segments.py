"""From an utterance's lattice to the segment that a caller sees: its words, and their worth."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from voxfit.language.grammar.compiled import Grammar
from voxfit.numeric.arrays import Floats
from voxfit.options import Options
from voxfit.results import Alternative, Segment, Word
from voxfit.search.competition import competition
from voxfit.search.lattice.lattice import Lattice
from voxfit.search.tasks import Task
from voxfit.search.vocabulary import Vocabulary, parse_overrides
from voxfit.search.wildcards import fill_wildcards
from voxfit.verification.calibration import phrase_columns
from voxfit.verification.evidence.dictation import dictation_columns
from voxfit.verification.evidence.phrase import phrase_evidence
from voxfit.verification.score_cache import CLEARLY_SPEECH, ScoreCache
from voxfit.verification.terms import terms_of_sentence
from voxfit.verification.verifier import Verifier
from voxfit.verification.voicing import VOICED, voicing

PHRASE_THRESHOLD = 0.25
"""Below one half, as a command that is wrongly refused is met far more often than a stray one."""

_WINDOW = 1000  # frames examined at a time, which bounds a session's memory
_SYLLABLE = 15  # frames
_CERTAINLY_SPEECH = 10.0  # a speechiness that needs no voice to confirm it
_VERIFIED_CREDIT = 4.5  # the speechiness that a phrase earns by a confidence of 1
_OUTSIDE = "the speech is not one of the phrases, or not in the grammar"


class DecodedUtterance(NamedTuple):
    """An utterance, from its first frame to the place where it was cut."""

    first_frame: int  # in the stream
    frames: int
    is_cut_short: bool  # words after those frames are left for the next utterance
    features: Floats  # with any later frames, as context
    score_cache: ScoreCache
    samples: Floats
    sample_rate: float


class SegmentBuilder:
    def __init__(self, verifier: Verifier, task: Task, options: Options) -> None:
        self._verifier, self._task, self._options = verifier, task, options
        model = verifier.model
        self._frame_rate = model.front_end.frame_rate
        overrides = parse_overrides(options.pronunciations, model.acoustic.phones)
        self._vocabulary = Vocabulary(model, overrides)
        self.listens_for_strays = task.grammar is not None and options.reject
        """Whether speech that yields no words is reported too."""

    def segment(
        self, lattice: Lattice, arcs: list[int], utterance: DecodedUtterance
    ) -> Segment | None:
        """The words on `arcs` as a segment, or None if nobody spoke."""
        is_word = lattice.words >= 0
        arcs = [arc for arc in arcs if is_word[arc]]
        speechiness = uniform_filter1d(
            utterance.score_cache.speechiness[: utterance.frames], _SYLLABLE
        )
        speech = np.flatnonzero(speechiness > CLEARLY_SPEECH)
        if not arcs:
            is_stray = self.listens_for_strays and len(speech)
            return self._stray(lattice, utterance, speech[0], speech[-1] + 1) if is_stray else None
        segment = self._accepted(lattice, arcs, utterance)
        # The vowel of a clipped "up" is too short to show a voice, but the word verifies well.
        credit = 0.0 if self._task.grammar is None else _VERIFIED_CREDIT * segment.confidence
        is_certain = speechiness.max(initial=0) + credit > _CERTAINLY_SPEECH
        if not is_certain and voicing(utterance.samples, utterance.sample_rate) < VOICED:
            return None

        if not self._options.reject:
            return segment
        threshold = self._options.threshold
        if self._task.grammar is None:
            is_doubtful = segment.confidence < (threshold or 0.0)
            return _rejected(segment, "the words are too uncertain") if is_doubtful else segment
        if not lattice.complete:
            return _rejected(segment, "the speech stopped before a phrase was complete")
        if segment.confidence < (PHRASE_THRESHOLD if threshold is None else threshold):
            times = [
                segment.start,
                segment.end,
                *(self._time(utterance, t) for t in (*speech[:1], *speech[-1:])),
            ]
            whole = segment.model_copy(update={"start": min(times), "end": max(times)})
            return _rejected(whole, _OUTSIDE)
        return segment

    def _accepted(self, lattice: Lattice, arcs: list[int], utterance: DecodedUtterance) -> Segment:
        task, spans = self._task, [lattice.span(arc) for arc in arcs]
        if task.dictation and (wildcards := task.wildcards([span.word or "" for span in spans])):
            acoustic, scorer = self._verifier.model.acoustic, utterance.score_cache.scorer
            features = utterance.features[: utterance.frames]
            spans = fill_wildcards(spans, wildcards, task.dictation, acoustic, scorer, features)
        spoken = [span.word or "" for span in spans]
        if task.grammar is None:
            columns = dictation_columns(lattice, arcs, utterance.score_cache.speechiness)
            each = expit(self._verifier.calibration.dictation(columns)).tolist()
            confidence = fmean(each)
            confidences = [min(each[first:last]) for _, first, last in task.spell(spoken)]
        else:
            confidence, confidences = self._verify(lattice, task.grammar, spoken, utterance)
        words = [
            Word(
                word=text,
                start=self._time(utterance, spans[first].start),
                end=self._time(utterance, spans[last - 1].end),
                confidence=round(own, 4),
                guessed=not task.guessed.isdisjoint(spoken[first:last]),
            )
            for (text, first, last), own in zip(task.spell(spoken), confidences, strict=True)
        ]
        text, count = " ".join(word.word for word in words), self._options.alternatives
        if utterance.is_cut_short:
            count = 0  # the lattice runs on into the next segment
        return Segment(
            text=text,
            accepted=True,
            confidence=round(confidence, 4),
            start=words[0].start,
            end=words[-1].end,
            words=words,
            **task.meaning(spoken)._asdict(),
            alternatives=_runners_up(task, lattice, text, count) if count else [],
        )

    def _verify(
        self, lattice: Lattice, grammar: Grammar, spoken: Sequence[str], utterance: DecodedUtterance
    ) -> tuple[float, list[float]]:
        """The probability of a grammar's sentence, and of each token: its share of the doubt."""
        verifier, calibration = self._verifier, self._verifier.calibration
        terms = terms_of_sentence(verifier.model, self._task, spoken, self._vocabulary)
        posterior, doubts = competition(lattice, grammar, spoken)
        odds, last = [], 0
        for window in verifier.windows(
            terms, utterance.score_cache, utterance.features, utterance.frames, _WINDOW
        ):
            first, last = last, last + len(window.fit.placement.claim.terms)
            evidence = phrase_evidence(window, spoken[first:last], doubts[2 * first : 2 * last + 1])
            words, gaps = calibration.of_phrase_places(evidence)
            odds.append((words, gaps, -np.logaddexp.reduceat(-words, window.token_starts)))
        word_odds, gap_odds, token_odds = map(np.concatenate, zip(*odds, strict=True))
        for first, last in self._task.wildcards(spoken):  # any words may be said there
            word_odds[first:last], gap_odds[first : last + 1] = word_odds.max(), gap_odds.max()
        whole = float(expit(calibration.phrase(phrase_columns(word_odds, gap_odds, posterior))))
        shares = np.exp(-token_odds - np.logaddexp.reduce(-np.concatenate((token_odds, gap_odds))))
        return whole * lattice.complete, np.minimum(whole**shares, expit(token_odds)).clip(
            whole
        ).tolist()

    def _stray(
        self, lattice: Lattice, utterance: DecodedUtterance, start: int, end: int
    ) -> Segment:
        guess = next((spoken for spoken, _ in lattice.sentences(2) if spoken), [])
        times = self._time(utterance, start), self._time(utterance, end)
        return refusal(*times, _OUTSIDE, self._task.text(guess))

    def _time(self, utterance: DecodedUtterance, frame: int) -> float:
        return round((utterance.first_frame + int(frame)) / self._frame_rate, 3)


def refusal(start: float, end: float, reason: str, hypothesis: str | None = None) -> Segment:
    """For what was heard between two times, and fits the task not at all."""
    return Segment(
        text="",
        accepted=False,
        confidence=0.0,
        start=start,
        end=end,
        words=[],
        reason=reason,
        hypothesis=hypothesis,
    )


def _rejected(segment: Segment, reason: str) -> Segment:
    verdict = {"accepted": False, "reason": reason, "hypothesis": segment.text}
    return segment.model_copy(
        update=verdict | {"text": "", "words": [], "intent": None, "slots": {}}
    )


def _runners_up(task: Task, lattice: Lattice, best: str, count: int) -> list[Alternative]:
    shares: dict[str, float] = {}
    for spoken, probability in lattice.sentences(count + 2):
        if spoken and (text := task.text(spoken)) != best:
            shares[text] = shares.get(text, 0.0) + probability
    ranked = sorted(shares.items(), key=lambda item: -item[1])[:count]
    return [Alternative(text=text, confidence=round(share, 4)) for text, share in ranked]
