"""Aligning a text with speech of any length, a window at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from voxfit.verification.claim import Claim, Term, build_claim
from voxfit.verification.placement import Fit, fit_claim, likelihood_ratio, settled_part
from voxfit.verification.score_cache import ScoreQuantiser, ScoreViews

WINDOW = 2000  # frames
_FRAMES_PER_TERM = 14  # nobody keeps up this pace
_SHORT_CLAIM = 60  # phones
_REMEMBERED_CLAIMS = 256


@dataclass(frozen=True, eq=False)
class AlignedWindow:
    """A stretch of speech, and the part of the claim that belongs to it."""

    first_frame: int
    views: ScoreViews
    fit: Fit

    @property
    def token_starts(self) -> list[int]:
        """The first of the claim's terms for each token as it was written."""
        return [i for i, term in enumerate(self.fit.placement.claim.terms) if not term.continues]

    @property
    def likelihood_ratio(self) -> float:
        return likelihood_ratio(self.fit.placement.claim, self.views.plain)


class Aligner:
    def __init__(self, quantiser: ScoreQuantiser) -> None:
        self._quantiser = quantiser
        self._short_claim = lru_cache(_REMEMBERED_CLAIMS)(build_claim)

    def windows(
        self, terms: Iterable[Term], scores: Callable[[int, int], ScoreViews], end: int, window: int
    ) -> Iterator[AlignedWindow]:
        """Cover the frames up to `end` and all of `terms`, in order, in bounded memory."""
        start, remaining = 0, list(terms)
        while True:
            frames, count = min(window, end - start), _window_terms(remaining, window)
            views = scores(start, start + frames)
            if start + window < end:
                count, frames = settled_part(self._claim(remaining[:count]), views.evidence)
                views = views.part(frames)
            yield AlignedWindow(start, views, self.fit(remaining[:count], views))
            start += frames
            del remaining[:count], views
            if start >= end and not remaining:
                return

    def fit(self, terms: Sequence[Term], views: ScoreViews) -> Fit:
        """Confidence models know single words, so a token of several is split as it was said."""
        fit = fit_claim(self._claim(terms), views.evidence, views.timing)
        if len(spoken := fit.placement.spoken_terms()) > len(terms):
            return fit_claim(self._claim(spoken), views.evidence, views.timing)
        return fit

    def _claim(self, terms: Sequence[Term]) -> Claim:
        """Commands are short, and come again and again."""
        is_short = sum(term.all_phones for term in terms) <= _SHORT_CLAIM
        return (self._short_claim if is_short else build_claim)(tuple(terms), self._quantiser)


def _window_terms(terms: Iterable[Term], window: int) -> int:
    """How many to look for. The phones of all their readings are what takes memory."""
    count = phones = 0
    for term in islice(terms, window // _FRAMES_PER_TERM):
        phones += term.all_phones
        if count and phones > 2 * window:
            break
        count += 1
    return count
