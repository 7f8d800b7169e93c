"""A lenient check of a transcript: it turns away the wrong text, but not an accent or a slip."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import Scorer
from voxfit.search.speaker_scorer import SpeakerScorer
from voxfit.search.vocabulary import Vocabulary, parse_overrides
from voxfit.verification.recording import RecordingVerifier
from voxfit.verification.terms import terms_of_text
from voxfit.verification.verifier import verifier_of

_LEAST_MEAN_CONFIDENCE = 0.7
_LEAST_LONE_CONFIDENCE = 0.1
_MOST_INSERTED_SHARE = 0.6


class Screening(NamedTuple):
    plausible: bool
    reason: str | None = None


def screen(
    model: Model,
    features: Floats,
    text: str,
    scorer: Scorer | None = None,
    pronunciations: Mapping[str, Sequence[str]] | None = None,
) -> Screening:
    """Raises `TextError` if `text` has a word that cannot be pronounced, or no word."""
    verifier = verifier_of(model)
    vocabulary = Vocabulary(model, parse_overrides(pronunciations or {}, model.acoustic.phones))
    terms = terms_of_text(model, text, vocabulary, strict=True)
    speaker = SpeakerScorer(scorer or Scorers(model).get("raw"))
    words, _, _, impossible, _ = RecordingVerifier(verifier, speaker, features).check(terms)
    if impossible:
        return Screening(False, impossible)
    least = _LEAST_MEAN_CONFIDENCE if len(terms) > 1 else _LEAST_LONE_CONFIDENCE
    if fmean(word.confidence for word in words if word.status != "inserted") < least:
        return Screening(False, "the recording does not seem to say this text")
    inserted = sum(word.end - word.start for word in words if word.status == "inserted")
    if inserted > max(1.0, _MOST_INSERTED_SHARE * sum(word.end - word.start for word in words)):
        return Screening(False, "the recording says much more than this text")
    return Screening(True)
