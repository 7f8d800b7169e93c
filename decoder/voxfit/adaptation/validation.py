"""Never worse: judging a profile on speech that it has not learned from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationUtterance, speech_states
from voxfit.adaptation.recordings import PreparedRecordings
from voxfit.adaptation.report import Figures
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.features.front_end import Normalisation
from voxfit.numeric.arrays import Floats

_POSTERIOR_SCALE = 0.3  # of scaled log-likelihoods, which are far too sure of themselves
_FLOOR = -12.0  # so that a few wild frames decide nothing
_STRIDE = 2  # neighbouring frames say much the same


class UtteranceScore(NamedTuple):
    """How one profile did on one utterance."""

    errors: int
    words: int
    log_posterior: float  # of the correct state, averaged over the frames of speech
    transcribed: bool


class Verdict(NamedTuple):
    better: bool
    reason: str


@dataclass(frozen=True, eq=False)
class Validator:
    context: AdaptationContext
    prepared: PreparedRecordings
    pulse: Callable[[], None]

    def scores(
        self,
        utterances: Sequence[AdaptationUtterance],
        transforms: SpeakerTransforms,
        mean: Normalisation | None,
    ) -> list[UtteranceScore]:
        """Recognise `utterances` as a session would that has these `transforms` and this `mean`."""
        model = self.context.model
        scorer, raw = self.context.scorer(transforms), self.context.scorer(transforms, "raw")
        acoustic, is_speech = transforms.apply(model.acoustic), speech_states(model.acoustic)

        @lru_cache(1)
        def features_of(recording: int) -> Floats:
            return model.front_end.normalised(
                self.prepared.frames[recording], mean and mean.carried_over()
            )

        data, scores = self.context.data(utterances), []
        for utterance in utterances:
            self.pulse()
            features = utterance.features
            if mean is not self.prepared.mean:
                features = features_of(utterance.recording)[utterance.first_frame :][
                    : len(features)
                ]
            posterior = _FLOOR
            heard = transforms.frames(features)
            if path := data.align(acoustic, heard, utterance.graph, viterbi=True):
                speech = path.occupancy.select(is_speech[path.occupancy.states])
                frames, states, _ = speech.select(slice(None, None, _STRIDE))
                posterior = _log_posterior(data.scale * raw.score(features[frames]), states)
            errors = Levenshtein.distance(utterance.words, self.context.recognise(scorer, features))
            scores.append(
                UtteranceScore(errors, len(utterance.words), posterior, utterance.transcribed)
            )
        return scores


def _log_posterior(scores: Floats, states: np.ndarray) -> float:
    scores -= scores[np.arange(len(states)), states][:, None]
    odds = np.exp(np.clip(scores * np.float32(_POSTERIOR_SCALE), -30, 30, out=scores), out=scores)
    return float(np.maximum(-np.log(odds.sum(axis=1)), _FLOOR).mean()) if len(states) else _FLOOR


def figures(scores: Sequence[UtteranceScore]) -> Figures | None:
    """None without texts: agreeing with the recogniser's own words is no accuracy."""
    if not (written := [score for score in scores if score.transcribed]):
        return None
    errors, words = sum(score.errors for score in written), sum(score.words for score in written)
    return Figures(
        error_rate=round(errors / words, 4),
        errors=errors,
        words=words,
        log_posterior=round(_mean_posterior(scores), 4),
    )


def _mean_posterior(scores: Sequence[UtteranceScore]) -> float:
    return sum(m.log_posterior * m.words for m in scores) / sum(m.words for m in scores)


def compare(before: Sequence[UtteranceScore], after: Sequence[UtteranceScore]) -> Verdict:
    """Word errors decide if they differ by more than chance; else the state posterior does.

    Errors against the recogniser's own words are left out: any change would count as one.
    """
    pairs = list(zip(before, after, strict=True))
    saved = _evidence([old.errors - new.errors for old, new in pairs if old.transcribed])
    gained = _evidence([(new.log_posterior - old.log_posterior) * old.words for old, new in pairs])
    counts = "word errors, for want of texts,"
    if (old := figures(before)) and (new := figures(after)):
        counts = f"{new.errors} errors against {old.errors} in {old.words} held-back words"
    if abs(saved) > 1:
        return Verdict(saved > 0, counts)
    fit = f"log posterior {_mean_posterior(after):.2f} against {_mean_posterior(before):.2f}"
    outcome = "better" if gained > 1 else "no better"
    return Verdict(gained > 1, f"{counts} cannot decide, and the sounds fit {outcome} ({fit})")


def _evidence(differences: Sequence[float]) -> float:
    """The sum, in standard deviations of what it would be if each sign were the toss of a coin."""
    spread = math.sqrt(sum(difference**2 for difference in differences))
    return sum(differences) / spread if spread else 0.0
