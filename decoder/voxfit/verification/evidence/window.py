"""The evidence on a window, once it is aligned."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from voxfit.models.model import Model
from voxfit.search.wildcards import common_words
from voxfit.verification.alignment import AlignedWindow
from voxfit.verification.evidence.columns import Evidence, gather_evidence
from voxfit.verification.evidence.insertions import InsertionGains, Insertions
from voxfit.verification.evidence.realignment import Realignment, realignment_of
from voxfit.verification.evidence.similar_words import SimilarWordGains, SimilarWords
from voxfit.verification.evidence.substitutions import (
    SubstitutionGains,
    Substitutions,
    pronunciation_logps,
)

# These columns align every phone or gap again many times, which is most of the cost of evidence.
SUBSTITUTION_COLUMNS = frozenset(
    {"rival", "rival_mean", "rival_share", "rival_count", "most_rivals", "dropped_phone"}
    | {"rival_word", "likely_rival", "common_rival", "usual_rival_mean"}
)
INSERTION_COLUMNS = frozenset(
    {"addition", "additions", "likely_addition", "common_addition", "gap_likely_addition"}
)


class EvidenceGatherer:
    """Leaves out either kind of costly column if none of that kind is `wanted`."""

    def __init__(self, model: Model, wanted: Collection[str]) -> None:
        logp_of = pronunciation_logps(model)
        self.substitutions = Substitutions(model.acoustic, logp_of)
        self.insertions = Insertions(logp_of)
        self.similar_words = SimilarWords(logp_of)
        self.common_words = common_words(model.word_graph) if model.word_graph else {}
        kinds = SUBSTITUTION_COLUMNS, INSERTION_COLUMNS
        self.skipped = {name for kind in kinds if kind.isdisjoint(wanted) for name in kind}

    def gather(self, aligned: AlignedWindow) -> "Window":
        return Window(**vars(aligned), gatherer=self)


@dataclass(frozen=True, eq=False)
class Window(AlignedWindow):
    gatherer: EvidenceGatherer

    @cached_property
    def substitution_gains(self) -> SubstitutionGains:
        return self.gatherer.substitutions.gains(self.fit.placement, self._realignment)

    @cached_property
    def similar_word_gains(self) -> SimilarWordGains:
        free = self.views.evidence.free
        return self.gatherer.similar_words.gains(self.fit.placement, self._realignment, free)

    @cached_property
    def evidence(self) -> Evidence:
        placement, scores, skipped = self.fit.placement, self.views.evidence, self.gatherer.skipped
        if skipped >= SUBSTITUTION_COLUMNS:
            shape = 2, len(placement.word), len(scores.quantiser.acoustic.phones) + 1
            changed = SubstitutionGains(*np.full(shape, -np.inf, np.float32))
        else:
            changed = self.substitution_gains
        if skipped >= INSERTION_COLUMNS:
            added = InsertionGains(np.empty((0, 0), np.float32), np.empty(0, np.float32))
        else:
            added = self.gatherer.insertions.gains(placement, self._realignment)
        evidence = gather_evidence(self.fit, scores, changed, added)
        return Evidence(*({n: c for n, c in rows.items() if n not in skipped} for rows in evidence))

    @cached_property
    def _realignment(self) -> Realignment:
        return realignment_of(self.fit.placement, self.views.evidence)
