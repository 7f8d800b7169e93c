"""What speaks for and against each word and gap of a sentence that the search chose.

A claim is as likely false as true, but a grammar's sentence is the best fit of many, and mostly
right. So it should fall only to a better account of the speech: another sentence, a similar word,
or no word at all.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from voxfit.numeric.arrays import Doubles
from voxfit.verification.claim import NONE
from voxfit.verification.evidence.columns import Columns, Evidence
from voxfit.verification.evidence.measures import LOWEST_GAIN, LOWEST_ODDS, WORD_WEIGHT
from voxfit.verification.evidence.window import Window
from voxfit.verification.placement import Placement

_SURE = 1e-3
_RARE_LOGP, _FUNCTION_WORD_LOGP = -7.0, -4.5
_LEAST_DROPPED_GAIN = -150.0
_USUAL_DEFICIT = 15.0  # scaled nats, of a word that was said


def phrase_evidence(window: Window, spoken: Sequence[str], doubts: Doubles) -> Evidence:
    """The window's own, with more columns. `doubts` are those of its words' `Competition`."""
    claimed, (gain, word_logp, dropped) = window.evidence, window.similar_word_gains
    common = window.gatherer.common_words

    def best_odds(weight: float) -> Doubles:
        return np.arcsinh(((weight * gain + word_logp).max(axis=1, initial=LOWEST_ODDS) + 9) / 4)

    words = {
        "similar_word": np.arcsinh(gain.max(axis=1, initial=LOWEST_GAIN) / 15),
        "likely_similar_word": best_odds(WORD_WEIGHT),
        "common_similar_word": best_odds(WORD_WEIGHT / 2),
        "dropped_word": np.arcsinh(np.maximum(dropped, _LEAST_DROPPED_GAIN) / 10),
        "similar_words": np.log1p((gain > 0).sum(axis=1)),
        # The commonest words are hardly said at all, and are not to be missed.
        "commonness": np.array([max(common.get(w, _RARE_LOGP), _RARE_LOGP) for w in spoken]),
    }
    words |= claimed.words | _competing(doubts[1::2])
    gaps = claimed.gaps | _competing(doubts[::2]) | {"prefix": _prefixes(window.fit.placement)}
    return Evidence(words | _relative(words), gaps)


def _prefixes(placement: Placement) -> Doubles:
    """(gaps,): one where speech that the sentence lacks runs straight into a word, as "un" does."""
    steps = np.flatnonzero((placement.hmm[:-1] == NONE) & (placement.word[1:] != NONE))
    gaps = np.arange(len(placement.claim.terms) + 1)
    return np.isin(gaps, placement.term[steps + 1]).astype(np.float64)


def _relative(words: Columns) -> Columns:
    """Noise makes every word fit badly, but only a near miss has a competitor that explains why."""

    def nats(name: str, unit: int) -> Doubles:
        return unit * np.sinh(words[name])

    deficit = np.maximum(nats("deficit", 4) * np.expm1(words["frames"]), 0) + _USUAL_DEFICIT
    columns = {
        "explained": np.clip(nats("similar_word", 15) / deficit, -1, 1.5),
        "needless": np.exp(np.clip(nats("omission_gain", 30), -200, 0) / 25),
        "unsaid": expit(nats("dropped_word", 10) / 8) * (words["commonness"] < _FUNCTION_WORD_LOGP),
        "incoherence": words["below_best"] - words["deficit"],
    }
    if "rival" in words:
        gain = np.maximum(nats("rival", 15), nats("dropped_phone", 15))
        columns["explained_phone"] = np.clip(gain / deficit, -1, 1.5)
        # Phones that are forced in last so few frames that they cost little, however wrong.
        squeezed = np.minimum(words["squeezed_share"] * np.exp(words["phones"]), 3)
        without = np.minimum(nats("similar_word", 15), nats("dropped_phone", 15))
        columns["forced"] = squeezed * expit((without - 10) / 8)
    return columns


def _competing(doubts: Doubles) -> Columns:
    return {"competitor": np.log((doubts + _SURE) / (1 - doubts + _SURE))}
