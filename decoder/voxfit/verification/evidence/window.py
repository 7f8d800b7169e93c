"""The evidence on a window, once it is aligned."""

from dataclasses import dataclass

from voxfit.models.model import Model
from voxfit.verification.alignment import AlignedWindow
from voxfit.verification.evidence.columns import Evidence, gather_evidence
from voxfit.verification.evidence.insertions import Insertions
from voxfit.verification.evidence.realignment import realignment_of
from voxfit.verification.evidence.substitutions import (
    SubstitutionGains,
    Substitutions,
    pronunciation_logps,
)


@dataclass(frozen=True, eq=False)
class Window(AlignedWindow):
    substitution_gains: SubstitutionGains
    evidence: Evidence


class EvidenceGatherer:
    def __init__(self, model: Model) -> None:
        logp_of = pronunciation_logps(model)
        self._substitutions = Substitutions(model.acoustic, logp_of)
        self._insertions = Insertions(logp_of)

    def gather(self, aligned: AlignedWindow) -> Window:
        fit, scores = aligned.fit, aligned.views.evidence
        realignment = realignment_of(fit.placement, scores)
        changed = self._substitutions.gains(fit.placement, realignment)
        added = self._insertions.gains(fit.placement, realignment)
        evidence = gather_evidence(fit, scores, changed, added)
        return Window(**vars(aligned), substitution_gains=changed, evidence=evidence)
