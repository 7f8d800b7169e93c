"""Aligning a text with speech of any length: a window at a time, and between anchors."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice, pairwise
from typing import NamedTuple

from voxfit.verification.anchors import Anchor
from voxfit.verification.claim import Claim, Term, build_claim
from voxfit.verification.placement import Fit, fit_claim, likelihood_ratio, settled_part
from voxfit.verification.score_cache import ScoreQuantiser, ScoreViews

WINDOW = 2000  # frames
_FRAMES_PER_TERM = 14  # nobody keeps up this pace
_SPARE_TERMS = 4  # sought beside an anchor, however little room there is
_UNHEARD_PASSAGE = 30  # terms with no anchor among them
_SHORTEST_PAUSE, _LONG_PAUSE = 6, 24  # frames
_SHORT_CLAIM = 60  # phones
_REMEMBERED_CLAIMS = 256


class Cut(NamedTuple):
    """A place where both the speech and the text are known to part."""

    frame: int
    term: int  # the first after it
    pause: int = _LONG_PAUSE


def needs_anchors(terms: Sequence[Term], frames: int) -> bool:
    """Within one window the search is exact, and cannot lose its place."""
    return frames > WINDOW or _window_terms(terms, WINDOW) < len(terms)


class AnchoredText:
    """Tells which terms to seek in a window, and where to end it."""

    def __init__(
        self, terms: Sequence[Term], runs: Sequence[Sequence[Anchor]], frames: int
    ) -> None:
        self.end = Cut(frames, len(terms))
        self._terms = terms
        self._last_sayable = max((i for i, term in enumerate(terms) if term.readings), default=-1)
        self._anchors = [Anchor(-1, 0, 0), *chain(*runs), Anchor(len(terms), frames, frames)]
        # The words at either end of a run are the ones that may have matched by chance.
        self._cuts = [
            Cut((before.end + after.start) // 2, after.term, min(pause, _LONG_PAUSE))
            for run in runs
            for before, after in pairwise(run[1:-1])
            if (pause := after.start - before.end) >= _SHORTEST_PAUSE and after.term > before.term
        ]

    def sought(self, start: Cut) -> dict[int, Term]:
        """The terms that may be said in the window from `start`, by their index in the text."""
        end, anchors = start.frame + WINDOW, self._anchors
        sought: dict[int, Term] = {}
        for at in range(bisect_left(anchors, (start.term,)), len(anchors)):
            before, after = anchors[at - 1], anchors[at]
            between = range(max(before.term + 1, start.term), after.term)
            room = max(min(after.start, end) - max(before.end, start.frame), 0)
            most = room // _FRAMES_PER_TERM + 2 * _SPARE_TERMS
            # Of more than there is time for, those next to an anchor may yet be said.
            last = most // 2 if after.start <= end else 0
            kept: Sequence[int] = between
            if len(between) > most:
                kept = [*between[: most - last], *between[len(between) - last :]]
            unheard = len(between) > most or after.term - before.term > _UNHEARD_PASSAGE
            sought |= {index: self._terms[index]._replace(unheard=unheard) for index in kept}
            if after.start > end or after.term == len(self._terms):
                break
            sought[after.term] = self._terms[after.term]
        sayable = [item for item in sought.items() if item[1].readings]
        return dict(sayable[: _affordable((term for _, term in sayable), WINDOW)])

    def cut(self, start: Cut, last_term: int) -> Cut | None:
        """The best pause between anchors in that window, up to a term, if there is one."""
        is_last = self.end.frame - start.frame <= WINDOW
        if is_last and last_term >= self._last_sayable:
            return self.end
        first, last = (
            bisect_right(self._cuts, start.frame + frames, key=lambda cut: cut.frame)
            for frames in (_LONG_PAUSE, WINDOW)
        )
        return max(
            (cut for cut in self._cuts[first:last] if start.term <= cut.term <= last_term),
            key=lambda cut: (cut.frame - start.frame > WINDOW // 2, cut.pause, cut.frame),
            default=self.end if is_last else None,
        )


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

    def anchored_windows(
        self, text: AnchoredText, scores: Callable[[int, int], ScoreViews]
    ) -> Iterator[tuple[list[int], AlignedWindow]]:
        """Cover all frames. Each window comes with the indices of its terms, which may skip."""
        start = Cut(0, 0)
        while True:
            sought = text.sought(start)
            end = text.cut(start, max(sought, default=-1))
            views = scores(start.frame, end.frame if end else start.frame + WINDOW)
            if end is None:
                count, frames = settled_part(self._claim([*sought.values()]), views.evidence)
                following = list(sought)[count - 1] + 1 if count else start.term
                end, views = Cut(start.frame + frames, following), views.part(frames)
            indices = [index for index in sought if index < end.term]
            fit = self.fit([sought[index] for index in indices], views)
            yield indices, AlignedWindow(start.frame, views, fit)
            if end is text.end:
                return
            start = end
            del views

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
    """How many to look for."""
    return _affordable(islice(terms, window // _FRAMES_PER_TERM), window)


def _affordable(terms: Iterable[Term], window: int) -> int:
    """The phones of all their readings are what takes memory."""
    count = phones = 0
    for term in terms:
        phones += term.all_phones
        if count and phones > 2 * window:
            break
        count += 1
    return count
