"""Holding a text against speech of any length, a window at a time."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from voxfit.errors import TextError
from voxfit.language.text.normalise import Token
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.calibration import PART, Calibration
from voxfit.verification.claim import Claim, Term, build_claim
from voxfit.verification.evidence.columns import Evidence, gather_evidence
from voxfit.verification.evidence.insertions import Insertions
from voxfit.verification.evidence.realignment import realignment_of
from voxfit.verification.evidence.substitutions import (
    SubstitutionGains,
    Substitutions,
    pronunciation_logps,
)
from voxfit.verification.frame_classifier import Reviser
from voxfit.verification.placement import Fit, fit_claim, settled_part
from voxfit.verification.score_cache import QuantisedScores, ScoreCache, ScoreQuantiser

WINDOW = 2000  # frames
_FRAMES_PER_TERM = 14  # nobody keeps up this pace
_SHORT_CLAIM = 60  # phones
_REMEMBERED_CLAIMS = 256


class ScoreViews(NamedTuple):
    """Three views of the same frames."""

    evidence: QuantisedScores  # the source's, with the frame classifier's opinion
    timing: QuantisedScores  # the scorer's, likewise
    plain: QuantisedScores  # the scorer's alone

    def part(self, end: int) -> "ScoreViews":
        parts = {quantised: quantised.part(end) for quantised in self}
        return ScoreViews(*(parts[quantised] for quantised in self))


class Window(NamedTuple):
    """A stretch of speech, and the part of the claim that belongs to it."""

    first_frame: int
    views: ScoreViews
    fit: Fit
    substitution_gains: SubstitutionGains
    evidence: Evidence

    @property
    def token_starts(self) -> list[int]:
        """The first row of `evidence.words` for each token as it was written."""
        return [i for i, term in enumerate(self.fit.placement.claim.terms) if not term.continues]


class Verifier:
    """Constant, and shared by all users of a model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._phone_index = {name: index for index, name in enumerate(model.acoustic.phones)}
        self._short_claim = lru_cache(_REMEMBERED_CLAIMS)(
            lambda terms: build_claim(terms, self.quantiser)
        )

    @cached_property
    def quantiser(self) -> ScoreQuantiser:
        return ScoreQuantiser(self.model.acoustic)

    @cached_property
    def calibration(self) -> Calibration:
        return Calibration.of(self.model)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """For every result whose confidences a caller may act on."""
        if self.model.part(PART):
            return ()
        return (
            f"the model {self.model.name!r} has no calibration, so its confidences may be far too "
            "high: fit one with `voxfit model estimate`",
        )

    @cached_property
    def _challengers(self) -> tuple[Substitutions, Insertions]:
        logp_of = pronunciation_logps(self.model)
        return Substitutions(self.model.acoustic, logp_of), Insertions(logp_of)

    @cached_property
    def _reviser(self) -> Reviser | None:
        classifier = self.calibration.classifier
        return Reviser(classifier) if classifier else None

    def term(self, token: Token, vocabulary: Vocabulary) -> Term:
        spoken = [[vocabulary.pronounce(word) for word in reading] for reading in token.readings]
        readings = tuple(
            tuple(tuple(tuple(self._phone_index[p] for p in way) for way in ways) for ways in words)
            for words in spoken
            if all(words)
        )
        if not readings:
            raise TextError(f"cannot pronounce {token.text!r}: give its phones in `pronunciations`")
        guessed = any(word not in vocabulary for word in token.readings[0])
        return Term(token.text, readings, guessed)

    def windows(
        self,
        terms: Iterable[Term],
        score_cache: ScoreCache,
        features: Floats,
        end: int,
        window: int = WINDOW,
    ) -> Iterator[Window]:
        """Cover `features[:end]` and all of `terms`, in order, in bounded memory."""
        start, remaining = 0, list(terms)
        while True:
            frames, count = min(window, end - start), _window_terms(remaining, window)
            views = self.review(*score_cache.views(features, start, start + frames))
            if start + window < end:
                claim = build_claim(remaining[:count], self.quantiser)
                count, frames = settled_part(claim, views.evidence)
                views = views.part(frames)
            yield self.evaluate(remaining[:count], views, start)
            start += frames
            del remaining[:count], views
            if start >= end and not remaining:
                return

    def review(self, source: QuantisedScores, chosen: QuantisedScores) -> ScoreViews:
        """Take the scores of a scorer's source and of the scorer itself, which may be one."""
        distinct = [source] if chosen is source else [source, chosen]
        reviser = self._reviser
        revised = reviser.revise(source, distinct) if reviser and len(source) else distinct
        return ScoreViews(revised[0], revised[-1], chosen)

    def evaluate(self, terms: Sequence[Term], views: ScoreViews, first_frame: int = 0) -> Window:
        fit = fit_claim(self._claim(terms), views.evidence, views.timing)
        if len(spoken := fit.placement.spoken_terms()) > len(
            terms
        ):  # confidence models know single words
            fit = fit_claim(self._claim(spoken), views.evidence, views.timing)
        (substitutions, insertions), realignment = (
            self._challengers,
            realignment_of(fit.placement, views.evidence),
        )
        substitution_gains, added = (
            substitutions.gains(fit.placement, realignment),
            insertions.gains(fit.placement, realignment),
        )
        evidence = gather_evidence(fit, views.evidence, substitution_gains, added)
        return Window(first_frame, views, fit, substitution_gains, evidence)

    def _claim(self, terms: Sequence[Term]) -> Claim:
        """Commands are short, and come again and again."""
        is_short = sum(term.all_phones for term in terms) <= _SHORT_CLAIM
        return self._short_claim(tuple(terms)) if is_short else build_claim(terms, self.quantiser)


@lru_cache(4)
def verifier_of(model: Model) -> Verifier:
    return Verifier(model)


def _window_terms(terms: Iterable[Term], window: int) -> int:
    """How many to look for. The phones of all their readings are what takes memory."""
    count = phones = 0
    for term in islice(terms, window // _FRAMES_PER_TERM):
        phones += term.all_phones
        if count and phones > 2 * window:
            break
        count += 1
    return count
