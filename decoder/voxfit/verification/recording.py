"""Whether a whole recording says a text, or any sentence of a grammar."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from voxfit.audio.files import Audio
from voxfit.numeric.arrays import Rows
from voxfit.results import CheckedWord, Verification
from voxfit.search.decode import search_blocks, widenings
from voxfit.search.speaker_scorer import SpeakerScorer
from voxfit.search.tasks import Task
from voxfit.search.vocabulary import Vocabulary
from voxfit.search.wildcards import fill_wildcards
from voxfit.verification.alignment import WINDOW
from voxfit.verification.calibration import claim_columns
from voxfit.verification.claim import Term
from voxfit.verification.left_out import left_out, some_of, warnings_of
from voxfit.verification.score_cache import LARGEST_COST, ScoreCache
from voxfit.verification.terms import terms_of_sentence
from voxfit.verification.verdicts import Verdicts, omitted, probability
from voxfit.verification.verifier import Verifier

THRESHOLD = 0.5
_FAULTS = {
    "mismatch": "{word!r} at {start:.2f} s sounds like something else",
    "omitted": "{word!r} was not said",
    "inserted": "there is speech at {start:.2f} s that the text lacks",
    "ok": "the speech fits the text too loosely, least of all at {word!r}",
}


class Findings(NamedTuple):
    words: list[CheckedWord]
    odds: float  # of the whole claim
    llr: float
    impossible: str | None = None  # why the claim cannot be true, whatever was heard
    warnings: Sequence[str] = ()


class RecordingVerifier:
    """One recording, against which any number of claims may be held."""

    def __init__(self, verifier: Verifier, speaker: SpeakerScorer, features: Rows) -> None:
        self._verifier, self._speaker, self._features = verifier, speaker, features
        self._score_cache = ScoreCache(verifier.quantiser, speaker.scorer, WINDOW, transformed=True)

    def check(self, terms: Sequence[Term]) -> Findings:
        verifier, frames = self._verifier, len(self._features)
        rate = verifier.model.front_end.frame_rate
        size = verifier.model.acoustic.hmm_states.shape[1]
        words: list[CheckedWord] = []
        odds, ratio = [], 0.0
        sought: list[int] = []
        for own, window in verifier.windows_of_any_text(terms, self._score_cache, self._features):
            sought += own
            ratio += window.likelihood_ratio
            odds.append(verifier.calibration.of_places(window.evidence))
            words += Verdicts(window, rate).words(*odds[-1])
        columns = claim_columns(*map(np.concatenate, zip(*odds, strict=True)))
        llr = (ratio / frames if frames >= size else -LARGEST_COST) / self._score_cache.scale
        findings = Findings(words, float(verifier.calibration.claim(columns)), llr)

        if len(sought) < len(terms):
            findings = Findings(list(_with_the_rest(words, sought, terms)), -np.inf, llr)
        if unknown := list(dict.fromkeys(repr(term.text) for term in terms if not term.readings)):
            reason = f"cannot pronounce {some_of(unknown)}: give the phones in `pronunciations`"
            findings = findings._replace(impossible=reason, warnings=[reason])
        needed = size * sum(term.fewest_phones for term in terms)
        if needed <= frames:
            return findings
        reason = (
            f"the text is too long for the recording: it takes at least {needed / rate:.2f} s "
            f"to say, and there are {frames / rate:.2f} s"
        )
        return findings._replace(odds=-np.inf, impossible=reason)

    def check_grammar(self, task: Task, vocabulary: Vocabulary) -> Findings:
        """Check the sentence of `task` that fits best."""
        network, model = task.insisting(), self._verifier.model
        for tuning in widenings(self._speaker.scorer.tuning):
            blocks = self._score_cache.blocks(self._features)
            lattice = search_blocks(network, model.acoustic, tuning, blocks)
            spans = [span for span in map(lattice.span, lattice.best_path()[0]) if span.word]
            if lattice.complete and spans:
                if task.dictation and (free := task.wildcards([s.word or "" for s in spans])):
                    heard_by = task.dictation, model.acoustic, self._speaker.scorer
                    spans = fill_wildcards(spans, free, *heard_by, self._features)
                spoken = [span.word or "" for span in spans]
                return self.check(terms_of_sentence(model, task, spoken, vocabulary))
        reason = "no sentence of the grammar fits in the recording"
        return Findings([], -np.inf, -LARGEST_COST / self._score_cache.scale, reason)

    def conclude(self, findings: Findings, audio: Audio, threshold: float | None) -> Verification:
        threshold = THRESHOLD if threshold is None else threshold
        confidence, reason = probability(findings.odds), findings.impossible
        if reason is None and confidence < threshold:
            weakest = min(findings.words, key=lambda word: word.confidence)
            reason = _FAULTS[weakest.status].format(word=weakest.word, start=weakest.start)
        stretches = left_out(findings.words, audio)
        warnings = [*audio.warnings, *self._verifier.warnings, *findings.warnings]
        return Verification(
            accepted=reason is None,
            confidence=confidence,
            threshold=threshold,
            llr=round(findings.llr, 4),
            words=findings.words,
            text=" ".join(word.word for word in findings.words if word.word),
            duration=audio.duration,
            profile=self._speaker.version,
            reason=reason,
            left_out=stretches,
            warnings=warnings + warnings_of(stretches),
        )


def _with_the_rest(
    words: Sequence[CheckedWord], sought: Sequence[int], terms: Sequence[Term]
) -> Iterator[CheckedWord]:
    """`words` tell of the terms that were `sought`. The others are omitted, in their places."""
    places, done = iter(sought), 0
    for word in words:
        if word.status != "inserted":
            place = next(places)
            yield from (omitted(term, word.start) for term in terms[done:place])
            done = place + 1
        yield word
    yield from (omitted(term, words[-1].end) for term in terms[done:])
