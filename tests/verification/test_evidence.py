"""The compiled evidence against the same measures in plain NumPy."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from tests.support.samples import SAMPLES
from voxfit import Audio
from voxfit.hmm.forced_alignment import ANYTHING, COST_UNIT
from voxfit.scoring.registry import Scorers
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.calibration import Calibration
from voxfit.verification.evidence.window import INSERTION_COLUMNS, SUBSTITUTION_COLUMNS
from voxfit.verification.score_cache import ScoreCache, ScoreQuantiser
from voxfit.verification.terms import terms_of_text
from voxfit.verification.verifier import Verifier, verifier_of


@pytest.fixture(scope="module", params=["turn on the kitchen light", "turn the big kitchen"])
def window(model, request):
    verifier, features = (
        verifier_of(model),
        model.front_end.features(Audio(SAMPLES["lights"].samples, 16000)),
    )
    score_cache = ScoreCache(verifier.quantiser, Scorers(model).get("raw"), 0)
    terms = terms_of_text(model, request.param, Vocabulary(model))
    [window] = verifier.windows(terms, score_cache, features, len(features))
    return window


def deficits(window):
    quantised, states = window.views.evidence, window.fit.placement.path.states
    silence = quantised.phone_maxima[:, quantised.quantiser.acoustic.silence].max(axis=1)
    own = -COST_UNIT * quantised.costs[np.arange(len(states)), states]
    return quantised.free - np.where(states == ANYTHING, silence, own)


def test_a_score_scale_undoes_sharper_likelihoods(model):
    features = model.front_end.features(Audio(SAMPLES["lights"].samples, 16000))
    raw = Scorers(model).get("raw")
    sharper = SimpleNamespace(context=0, score=lambda frames: 4 * raw.source.score(frames))
    seen = []
    for scorer, scale in ((raw, 1.0), (replace(raw, source=sharper), 0.25)):
        cache = ScoreCache(ScoreQuantiser(model.acoustic, scale), scorer, len(features))
        list(cache.blocks(features))
        seen.append((cache.views(features, 0, len(features))[0].costs, cache.speechiness))
    np.testing.assert_equal(*seen)


def test_costly_columns_that_no_model_names_are_left_out_and_change_no_other(model, window):
    costly, default = SUBSTITUTION_COLUMNS | INSERTION_COLUMNS, Calibration.default()
    terms, views = window.fit.placement.claim.terms, window.views
    cheap = replace(default, word=default.word.without(costly), gap=default.gap.without(costly))
    full, lean = (Verifier(model, each).evaluate(terms, views) for each in (default, cheap))
    for own, every in zip(lean.evidence, full.evidence, strict=True):
        np.testing.assert_equal(own, {name: every[name] for name in every.keys() - costly})
    assert "substitution_gains" not in vars(lean)
    np.testing.assert_equal(lean.substitution_gains, full.substitution_gains)
    assert len(cheap.of_places(lean.evidence)[0]) == len(terms)


def test_a_words_deficits(window):
    spans, deficit, words = window.fit.placement.spans, deficits(window), window.evidence.words
    spoken = np.zeros(len(deficit))
    for start, end in spans:
        spoken[start:end] = deficit[start:end]
    means = [deficit[start:end].sum() / max(end - start, 1) for start, end in spans]
    worst = [uniform_filter1d(spoken, 15)[start:end].max(initial=0) for start, end in spans]
    np.testing.assert_allclose(4 * np.sinh(words["deficit"]), means, atol=1e-4)
    np.testing.assert_allclose(4 * np.sinh(words["worst_150_ms"]), worst, atol=1e-4)


def test_a_words_transformed_scores(window):
    quantised, states = window.views.evidence, window.fit.placement.path.states
    own = -COST_UNIT * quantised.costs[np.arange(len(states)), states]
    phones = quantised.phone_maxima.max(axis=2).astype(float)
    is_other = np.arange(phones.shape[1]) != quantised.quantiser.acoustic.state_phone[states, None]
    ratios = own - np.log((np.exp(phones) * is_other).sum(axis=1) + 1e-12)
    weights = np.exp(-0.3 * (phones > own[:, None]).sum(axis=1))
    words, spans = window.evidence.words, window.fit.placement.spans
    for found, by_frame in (4 * np.sinh(words["all_others"]), ratios), (words["wmr"], weights):
        means = [by_frame[start:end].sum() / max(end - start, 1) for start, end in spans]
        np.testing.assert_allclose(found, means, atol=1e-4)


def test_words_and_gaps_share_out_the_frames(window):
    words, gaps = window.evidence
    assert np.expm1(words["frames"]).sum() + np.expm1(gaps["frames"]).sum() == pytest.approx(
        len(window.views.evidence)
    )
    inserted = np.count_nonzero(window.fit.placement.path.states == ANYTHING)
    assert np.expm1(gaps["inserted_frames"]).sum() == pytest.approx(inserted)


def test_a_word_is_compared_with_the_others_and_a_gap_with_its_neighbours(window):
    words, gaps = window.evidence
    deficit, weight = words["deficit"], np.minimum(np.expm1(words["frames"]) / 40, 1)
    others = 1 - np.eye(len(deficit))
    np.testing.assert_allclose(
        words["usual_deficit"], others @ (weight * deficit) / (others @ weight + 0.1)
    )
    np.testing.assert_allclose(gaps["word_deficit"][1:-1], np.maximum(deficit[:-1], deficit[1:]))
