"""The stages of a verification, joined: scores, alignment, evidence.

Evidence is frame by frame against competing states, after Markov and Nakamura, "Frame level
likelihood transformations for ASR and utterance verification".
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, partial

from voxfit.models.model import Model
from voxfit.numeric.arrays import Rows
from voxfit.verification.alignment import (
    WINDOW,
    AlignedWindow,
    Aligner,
    AnchoredText,
    needs_anchors,
)
from voxfit.verification.anchors import find_anchors
from voxfit.verification.calibration import PART, Calibration
from voxfit.verification.claim import Term
from voxfit.verification.evidence.window import EvidenceGatherer, Window
from voxfit.verification.frame_classifier import Reviser
from voxfit.verification.score_cache import QuantisedScores, ScoreCache, ScoreQuantiser, ScoreViews


class Verifier:
    """Constant, and shared by all users of a model."""

    def __init__(self, model: Model, calibration: Calibration | None = None) -> None:
        """`calibration` stands in for the model's own."""
        self.model, self._calibration = model, calibration

    @cached_property
    def quantiser(self) -> ScoreQuantiser:
        return ScoreQuantiser(self.model.acoustic, self.calibration.score_scale)

    @cached_property
    def calibration(self) -> Calibration:
        return self._calibration or Calibration.of(self.model)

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
    def _reviser(self) -> Reviser | None:
        classifier = self.calibration.classifier
        return Reviser(classifier) if classifier else None

    @cached_property
    def _aligner(self) -> Aligner:
        return Aligner(self.quantiser)

    @cached_property
    def _gatherer(self) -> EvidenceGatherer:
        calibration = self.calibration
        return EvidenceGatherer(self.model, calibration.word.inputs + calibration.gap.inputs)

    def windows(
        self,
        terms: Sequence[Term],
        score_cache: ScoreCache,
        features: Rows,
        end: int,
        window: int = WINDOW,
    ) -> Iterator[Window]:
        """Cover `features[:end]` and all of `terms`, in order, in bounded memory."""
        scores = partial(self._views, score_cache, features)
        return map(self._gatherer.gather, self._aligner.windows(terms, scores, end, window))

    def windows_of_any_text(
        self, terms: Sequence[Term], score_cache: ScoreCache, features: Rows
    ) -> Iterator[tuple[list[int], Window]]:
        """For a text that may be far from what is said. Each window has the indices of its terms.

        A term that is in no window cannot be pronounced, or cannot have been said.
        """
        frames = len(features)
        if not needs_anchors(terms, frames):
            sayable = {index: term for index, term in enumerate(terms) if term.readings}
            (only,) = self.windows([*sayable.values()], score_cache, features, frames)
            yield list(sayable), only
            return
        runs = find_anchors(terms, self.model.acoustic, score_cache.scorer, features)
        text, scores = (
            AnchoredText(terms, runs, frames),
            partial(self._views, score_cache, features),
        )
        for indices, aligned in self._aligner.anchored_windows(text, scores):
            yield indices, self._gatherer.gather(aligned)

    def _views(self, score_cache: ScoreCache, features: Rows, start: int, end: int) -> ScoreViews:
        return self.review(*score_cache.views(features, start, end))

    def review(self, source: QuantisedScores, chosen: QuantisedScores) -> ScoreViews:
        """Take the scores of a scorer's source and of the scorer itself, which may be one."""
        distinct = [source] if chosen is source else [source, chosen]
        reviser = self._reviser
        revised = reviser.revise(source, distinct) if reviser and len(source) else distinct
        return ScoreViews(revised[0], revised[-1], chosen)

    def evaluate(self, terms: Sequence[Term], views: ScoreViews, first_frame: int = 0) -> Window:
        """All of `terms` against all of `views`, as one window."""
        fit = self._aligner.fit(terms, views)
        return self._gatherer.gather(AlignedWindow(first_frame, views, fit))


@lru_cache(4)
def verifier_of(model: Model) -> Verifier:
    return Verifier(model)
