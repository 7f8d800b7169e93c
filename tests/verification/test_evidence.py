"""The compiled evidence against the same measures in plain NumPy."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from tests.support.samples import SAMPLES
from voxfit import Audio
from voxfit.hmm.forced_alignment import ANYTHING
from voxfit.scoring.registry import Scorers
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.verifier import examiner_of
from voxfit.verification.recording import terms_of_text
from voxfit.verification.score_cache import Tape


@pytest.fixture(scope="module", params=["turn on the kitchen light", "turn the big kitchen"])
def piece(model, request):
    examiner, features = (
        examiner_of(model),
        model.front_end.features(Audio(SAMPLES["lights"].samples, 16000)),
    )
    tape = Tape(examiner.grader, Scorers(model).get("raw"), 0)
    terms = terms_of_text(examiner, request.param, Vocabulary(model))
    [piece] = examiner.pieces(terms, tape, features, len(features))
    return piece


def deficits(piece):
    sheet, states = piece.sheets.evidence, piece.fit.placement.path.states
    silence = sheet.ceilings[:, sheet.grader.acoustic.silence].max(axis=1)
    return sheet.free - np.where(states == ANYTHING, silence, sheet.along(states))


def test_a_words_deficits(piece):
    spans, deficit, words = piece.fit.placement.spans, deficits(piece), piece.evidence.words
    spoken = np.zeros(len(deficit))
    for start, end in spans:
        spoken[start:end] = deficit[start:end]
    means = [deficit[start:end].sum() / max(end - start, 1) for start, end in spans]
    worst = [uniform_filter1d(spoken, 15)[start:end].max(initial=0) for start, end in spans]
    np.testing.assert_allclose(4 * np.sinh(words["deficit"]), means, atol=1e-4)
    np.testing.assert_allclose(4 * np.sinh(words["worst_150_ms"]), worst, atol=1e-4)


def test_words_and_gaps_share_out_the_frames(piece):
    words, gaps = piece.evidence
    assert np.expm1(words["frames"]).sum() + np.expm1(gaps["frames"]).sum() == pytest.approx(
        len(piece.sheets.evidence)
    )
    inserted = np.count_nonzero(piece.fit.placement.path.states == ANYTHING)
    assert np.expm1(gaps["inserted_frames"]).sum() == pytest.approx(inserted)


def test_a_word_is_compared_with_the_others_and_a_gap_with_its_neighbours(piece):
    words, gaps = piece.evidence
    deficit, weight = words["deficit"], np.minimum(np.expm1(words["frames"]) / 40, 1)
    others = 1 - np.eye(len(deficit))
    np.testing.assert_allclose(
        words["usual_deficit"], others @ (weight * deficit) / (others @ weight + 0.1)
    )
    np.testing.assert_allclose(gaps["word_deficit"][1:-1], np.maximum(deficit[:-1], deficit[1:]))
