"""Fitting graders, on marks whose rule is known."""

import json

import numpy as np
import pytest
from scipy.special import expit

from voxfit import CorpusError
from voxfit.assessment.columns import Hesitations
from voxfit.assessment.network import Ensemble, contexts_of
from voxfit.training.assessment.examples import Example
from voxfit.training.assessment.marks import read_marks


def examples(count, rng, forgiveness=0):
    """Column 0 is how well a phone was said, and hesitation goes with better marks."""
    for _ in range(count):
        bounds = np.cumsum([0, *rng.integers(1, 5, 4)])
        columns, pauses = rng.normal(size=(bounds[-1], 3)).astype(np.float32), rng.random()
        phones = expit(2 * columns[:, 0])
        columns[:, 0] = 5 + 3 * (columns[:, 0] + forgiveness)
        words, sentence = np.minimum.reduceat(phones, bounds[:-1]), np.full(4, pauses)
        yield Example(columns, bounds, Hesitations(pauses, 0, 0, 0), phones, words, sentence, False)


def test_what_the_model_forgives_in_familiar_speakers_is_not_learnt(tmp_path):
    pytest.importorskip("torch")
    from voxfit.training.assessment.fit import Settings, fit_networks

    rng = np.random.default_rng(0)
    settings = Settings(networks=1, units=16, epochs=30, rate=0.02, input_noise=0, dropout=0)
    fitted = fit_networks(list(examples(100, rng)), list(examples(300, rng, 1)), settings)
    Ensemble(fitted, "digest", 0.1).save(tmp_path / "graders")
    [network] = Ensemble.load(tmp_path / "graders").networks
    errors = [
        expit(network(each.columns, contexts_of(each.bounds))[0][:, 0]) - each.phones
        for each in examples(30, rng)
    ]
    assert np.abs(np.concatenate(errors)).mean() < 0.06
    assert network.hesitation.min() == 0


def test_a_bad_mark_is_named_with_its_line(tmp_path):
    word = {"word": "a", "phones": [["AH", 2]], "accuracy": 10}
    good = {"id": "u", "words": [word], "accuracy": 9, "fluency": 9, "prosody": 9, "total": 9}
    path = tmp_path / "scores.jsonl"
    path.write_text(json.dumps(good) + "\r\n\r\n", "utf-8-sig")
    assert read_marks(tmp_path)["u"].words[0].phones == [("AH", 2)]
    path.write_text(json.dumps(good) + "\n" + json.dumps(good | {"total": 90}))
    with pytest.raises(CorpusError, match="line 2: total"):
        read_marks(tmp_path)
