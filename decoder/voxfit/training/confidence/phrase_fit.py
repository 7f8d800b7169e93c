"""Fitting the confidence of a grammar's sentence, which is that of its weakest places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxfit.training.confidence.fit import Examples, fit_confidence_model, fit_places
from voxfit.training.confidence.phrases import WEIGHTS, Chosen
from voxfit.verification.calibration import Calibration, phrase_columns

_SHARED = "tempered_odds competitor frames usual_deficit terms alone"
_WORD_INPUTS = f"""{_SHARED} omission_gain phones commonness deficit worst_phone_total
    squeezed_share similar_word likely_similar_word common_similar_word similar_words
    explained explained_phone needless incoherence dropped_phone dropped_word unsaid
    forced loudness usual_loudness""".split()
_GAP_INPUTS = f"""{_SHARED} insertion_gain excess speech_100_ms outermost inserted_frames speech
    loudness usual_loudness joint prefix""".split()
_UNITS, _DECAY = 4, 4.0


def fit_phrases(chosen: Sequence[Chosen], calibration: Calibration) -> Calibration:
    """Fit the models of a phrase's words, gaps and whole, on top of those of a claim's."""
    is_right = np.array([not each.is_wrong.any() for each in chosen])
    weight = np.array([WEIGHTS[each.kind] for each in chosen])
    evidence = [calibration.with_odds(each.evidence) for each in chosen]
    # A fault disturbs the other places of its sentence, so nothing is learnt from those.
    shares = [c.is_wrong / c.is_wrong.sum() if c.is_wrong.any() else ~c.is_wrong for c in chosen]
    words, gaps = (
        Examples(
            [{n: each[kind][n] for n in inputs if n in each[kind]} for each in evidence],
            np.concatenate([~each.is_wrong[odd::2] for each in chosen]),
            np.concatenate([w * share[odd::2] for w, share in zip(weight, shares, strict=True)]),
        )
        for kind, odd, inputs in ((0, 1, _WORD_INPUTS), (1, 0, _GAP_INPUTS))
    )
    word, gap = fit_places(words, gaps, Examples([], is_right, weight), _UNITS, _DECAY)
    fitted = replace(calibration, phrase_word=word, phrase_gap=gap)
    rows = [phrase_columns(*fitted.of_phrase_places(c.evidence), c.posterior) for c in chosen]
    return replace(fitted, phrase=fit_confidence_model(Examples(rows, is_right, weight)))
