"""Holding a text against speech of any length, a window at a time."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from voxfit.arrays import Floats
from voxfit.errors import TextError
from voxfit.language.normalise import Token
from voxfit.models.model import Model
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.calibration import Calibration
from voxfit.verification.claim import Term, build_claim
from voxfit.verification.evidence import Evidence, gather_evidence
from voxfit.verification.placement import Fit, fit_claim, settled_part
from voxfit.verification.rivals import Rivalry, Rivals
from voxfit.verification.sheet import Grader, Sheet, Tape

WINDOW = 2000  # frames
_WINDOW_TERMS = 160  # more than anyone says in a window
_WINDOW_PHONES = 3000  # over all readings and pronunciations, which is what takes memory


class Piece(NamedTuple):
    """A stretch of speech, and the part of the claim that belongs to it."""

    first_frame: int
    sheet: Sheet
    fit: Fit
    rivalry: Rivalry
    evidence: Evidence


class Examiner:
    """Constant, and shared by all users of a model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._phone_index = {name: index for index, name in enumerate(model.acoustic.phones)}

    @cached_property
    def grader(self) -> Grader:
        return Grader(self.model.acoustic)

    @cached_property
    def calibration(self) -> Calibration:
        return Calibration.of(self.model)

    @cached_property
    def _rivals(self) -> Rivals:
        return Rivals(self.model)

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
        self,
        terms: Iterable[Term],
        tape: Tape,
        features: Floats,
        end: int,
        *,
        with_ratio: bool = True,
    ) -> Iterator[Piece]:
        """Cover `features[:end]` and all of `terms`, in order, in bounded memory."""
        start, remaining = 0, list(terms)
        while True:
            source, chosen = tape.sheets(features, start, min(start + WINDOW, end))
            count, frames = _window_terms(remaining), min(WINDOW, end - start)
            if start + WINDOW < end:
                count, frames = settled_part(build_claim(remaining[:count], self.grader), source)
                shared, source = source is chosen, source.part(frames)
                chosen = source if shared else chosen.part(frames)
            yield self.examine(remaining[:count], source, chosen, start, with_ratio=with_ratio)
            start += frames
            del remaining[:count]
            if start >= end and not remaining:
                return

    def examine(
        self,
        terms: Sequence[Term],
        source: Sheet,
        chosen: Sheet,
        first_frame: int = 0,
        *,
        with_ratio: bool = True,
    ) -> Piece:
        fit = fit_claim(build_claim(terms, self.grader), source, chosen, with_ratio=with_ratio)
        rivalry = self._rivals.challenge(fit.placement, source)
        return Piece(first_frame, source, fit, rivalry, gather_evidence(fit, source, rivalry))


@lru_cache(4)
def examiner_of(model: Model) -> Examiner:
    return Examiner(model)


def _window_terms(terms: Iterable[Term]) -> int:
    count = phones = 0
    for term in islice(terms, _WINDOW_TERMS):
        phones += sum(len(way) for reading in term.readings for ways in reading for way in ways)
        if count and phones > _WINDOW_PHONES:
            break
        count += 1
    return count
