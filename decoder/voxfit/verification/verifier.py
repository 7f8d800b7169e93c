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
from voxfit.verification.evidence.insertions import Additions
from voxfit.verification.evidence.realignment import scene_of
from voxfit.verification.evidence.substitutions import Rivalry, Rivals, pronunciation_logps
from voxfit.verification.frame_classifier import Reviser
from voxfit.verification.placement import Fit, fit_claim, settled_part
from voxfit.verification.score_cache import Grader, Sheet, Tape

WINDOW = 2000  # frames
_FRAMES_PER_TERM = 14  # nobody keeps up this pace
_SHORT_CLAIM = 60  # phones
_REMEMBERED_CLAIMS = 256


class Sheets(NamedTuple):
    """Three views of the same frames."""

    evidence: Sheet  # the source's, with the listener's opinion
    timing: Sheet  # the scorer's, likewise
    plain: Sheet  # the scorer's alone

    def part(self, end: int) -> "Sheets":
        parts = {sheet: sheet.part(end) for sheet in self}
        return Sheets(*(parts[sheet] for sheet in self))


class Piece(NamedTuple):
    """A stretch of speech, and the part of the claim that belongs to it."""

    first_frame: int
    sheets: Sheets
    fit: Fit
    rivalry: Rivalry
    evidence: Evidence

    @property
    def token_starts(self) -> list[int]:
        """The first row of `evidence.words` for each token as it was written."""
        return [i for i, term in enumerate(self.fit.placement.claim.terms) if not term.continues]


class Examiner:
    """Constant, and shared by all users of a model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._phone_index = {name: index for index, name in enumerate(model.acoustic.phones)}
        self._short_claim = lru_cache(_REMEMBERED_CLAIMS)(
            lambda terms: build_claim(terms, self.grader)
        )

    @cached_property
    def grader(self) -> Grader:
        return Grader(self.model.acoustic)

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
    def _challengers(self) -> tuple[Rivals, Additions]:
        logp_of = pronunciation_logps(self.model)
        return Rivals(self.model.acoustic, logp_of), Additions(logp_of)

    @cached_property
    def _reviser(self) -> Reviser | None:
        listener = self.calibration.listener
        return Reviser(listener) if listener else None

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

    def pieces(
        self, terms: Iterable[Term], tape: Tape, features: Floats, end: int, window: int = WINDOW
    ) -> Iterator[Piece]:
        """Cover `features[:end]` and all of `terms`, in order, in bounded memory."""
        start, remaining = 0, list(terms)
        while True:
            frames, count = min(window, end - start), _window_terms(remaining, window)
            sheets = self.review(*tape.sheets(features, start, start + frames))
            if start + window < end:
                claim = build_claim(remaining[:count], self.grader)
                count, frames = settled_part(claim, sheets.evidence)
                sheets = sheets.part(frames)
            yield self.examine(remaining[:count], sheets, start)
            start += frames
            del remaining[:count], sheets
            if start >= end and not remaining:
                return

    def review(self, source: Sheet, chosen: Sheet) -> Sheets:
        """Take the sheets of a scorer's source and of the scorer itself, which may be one."""
        distinct = [source] if chosen is source else [source, chosen]
        reviser = self._reviser
        revised = reviser.revise(source, distinct) if reviser and len(source) else distinct
        return Sheets(revised[0], revised[-1], chosen)

    def examine(self, terms: Sequence[Term], sheets: Sheets, first_frame: int = 0) -> Piece:
        fit = fit_claim(self._claim(terms), sheets.evidence, sheets.timing)
        if len(spoken := fit.placement.spoken_terms()) > len(terms):  # judges know single words
            fit = fit_claim(self._claim(spoken), sheets.evidence, sheets.timing)
        (rivals, additions), scene = self._challengers, scene_of(fit.placement, sheets.evidence)
        rivalry, added = (
            rivals.challenge(fit.placement, scene),
            additions.challenge(fit.placement, scene),
        )
        evidence = gather_evidence(fit, sheets.evidence, rivalry, added)
        return Piece(first_frame, sheets, fit, rivalry, evidence)

    def _claim(self, terms: Sequence[Term]) -> Claim:
        """Commands are short, and come again and again."""
        is_short = sum(term.all_phones for term in terms) <= _SHORT_CLAIM
        return self._short_claim(tuple(terms)) if is_short else build_claim(terms, self.grader)


@lru_cache(4)
def examiner_of(model: Model) -> Examiner:
    return Examiner(model)


def _window_terms(terms: Iterable[Term], window: int) -> int:
    """How many to look for. The phones of all their readings are what takes memory."""
    count = phones = 0
    for term in islice(terms, window // _FRAMES_PER_TERM):
        phones += term.all_phones
        if count and phones > 2 * window:
            break
        count += 1
    return count
