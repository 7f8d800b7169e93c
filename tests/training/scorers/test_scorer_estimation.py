from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.support.samples import SAMPLES
from tests.support.toy import random_acoustic
from voxfit import Options, Recognizer
from voxfit.corpus.reader import Utterance
from voxfit.errors import CorpusError, ModelError, OptionsError
from voxfit.scoring.materials import phone_states
from voxfit.scoring.ranking import rank_steps
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import Tuning
from voxfit.search.tasks import Tasks
from voxfit.training.assembly import STARTING_TUNING, guess_tuning
from voxfit.training.scorers import ranks as rank_estimation
from voxfit.training.scorers.aligned_speech import aligned, hold_back
from voxfit.training.scorers.ranks import LabelledScores
from voxfit.training.scorers.tables import best_for_its_cost, estimate_scorers
from voxfit.training.scorers.tuning import sharpness, tune
from voxfit_cli import run

UTTERANCES = [Utterance(name, name, each.path, each.text) for name, each in SAMPLES.items()]


def counts_of(ranks, states):
    steps = rank_steps(states)
    return np.bincount(steps[ranks], minlength=steps[-1] + 1).astype(float)


def test_rank_tables_are_falling_distributions_that_back_off():
    rng = np.random.default_rng(0)
    plenty = [counts_of(rng.geometric(p, 200_000) - 1, 500) for p in (0.5, 0.1)]
    tables = rank_estimation.rank_tables(np.array([*plenty, counts_of([7, 7], 500)]), 500)
    by_rank = np.exp(tables[:, rank_steps(500)])
    assert (np.diff(tables, axis=1) <= 1e-6).all()
    np.testing.assert_allclose(by_rank.sum(axis=1), 1, rtol=1e-4)
    np.testing.assert_allclose(by_rank[:, 0], [0.5, 0.1, 0.3], atol=0.01)


def test_wmr_recovers_the_constants_that_made_the_ranks():
    rng = np.random.default_rng(1)
    odds = np.exp(np.exp(1.8 - 0.02 * np.arange(1, 1001)))
    counts = counts_of(rng.choice(1000, 100_000, p=odds / odds.sum()), 1000)
    assert rank_estimation.fit_wmr(counts[None], 1000) == pytest.approx((1.8, 0.02), rel=0.03)


def test_a_cohort_holds_the_states_that_score_well_together():
    rng = np.random.default_rng(2)
    acoustic = random_acoustic(rng)
    group_of = phone_states(acoustic)
    scores = 30.0 * (group_of % 3 == rng.integers(0, 3, (60, 1)))
    close = rank_estimation.closeness(acoustic, [LabelledScores(scores, np.zeros(60, int))])
    place = np.arange(15) % 3
    assert (rank_estimation.cohorts_of(acoustic, close, 0.33) == (place == place[:, None])).all()
    assert (rank_estimation.small_cohorts(close, 4) == (place == place[:, None])).all()


def test_sharpness_finds_the_scale_of_log_probabilities():
    rng = np.random.default_rng(3)
    scores = rng.normal(0, 4, (4000, 30))
    correct = (0.5 * scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    assert sharpness([LabelledScores(scores, correct)]).scale == pytest.approx(0.5, rel=0.07)


def test_speakers_are_held_back_whole_and_taken_in_turn():
    corpus = [Utterance(f"{s}-{n}", str(s), Path(), "") for s in range(10) for n in range(3)]
    fit, held = hold_back(corpus)
    assert [each.speaker for each in held] == ["0", "5"] * 3
    assert [each.speaker for each in fit] == list("12346789") * 3


def test_tuning_raises_an_acoustic_weight_that_is_far_too_low(classic_model):
    model, poor = classic_model, Tuning(acoustic_weight=0.025, transition_weight=0.025)
    scorer, network = Scorers(model).get("raw"), Tasks(model).get(Options()).network
    speech = 3 * list(aligned(model, UTTERANCES, minutes=1))
    tuned = tune(network, model.acoustic, replace(scorer, tuning=poor), speech)
    assert tuned.tuning.acoustic_weight > 1.3 * poor.acoustic_weight


def test_the_guessed_weight_is_near_the_one_that_word_errors_chose(classic_model):
    model = classic_model
    chosen = Scorers(model).get("raw").tuning.acoustic_weight
    assert guess_tuning(model, UTTERANCES).acoustic_weight == pytest.approx(chosen, rel=0.3)
    assert guess_tuning(model, []) == STARTING_TUNING


def test_tuning_is_not_moved_by_a_few_errors(model):
    poor = Tuning(acoustic_weight=0.025, transition_weight=0.025)
    scorer, network = Scorers(model).get("raw"), Tasks(model).get(Options()).network
    speech = list(aligned(model, [u for u in UTTERANCES if u.id == "lights"], minutes=1))
    assert len(speech) == 1
    assert tune(network, model.acoustic, replace(scorer, tuning=poor), speech).tuning == poor


@pytest.mark.parametrize(
    ("rates", "words", "best"),
    [
        ((0.40, 0.36, 0.355), 5000, "refitted"),
        ((0.40, 0.36, 0.34), 5000, "regression"),
        ((0.40, 0.41, 0.38), 5000, "regression"),
        ((0.40, 0.36, 0.34), 100, "raw"),
    ],
)
def test_a_dearer_source_must_clearly_save_errors(rates, words, best):
    error_rates = dict(zip(("raw", "refitted", "regression"), rates, strict=True))
    assert best_for_its_cost(error_rates, words) == best


@pytest.fixture
def bare_model(classic_model, tmp_path):
    """CMU's model with no scorer tables and no language model."""
    folder = tmp_path / "model"
    folder.mkdir()
    for part in ("front_end", "acoustic", "lexicon"):
        (folder / part).symlink_to(classic_model.folder / part)
    header = (classic_model.folder / "meta.json").read_text()
    (folder / "meta.json").write_text(header.replace('"shipped": "en-us-classic"', '"shipped": ""'))
    return folder


def test_one_command_gives_a_model_all_its_scorers(bare_model, tmp_path):
    (tmp_path / "wav.scp").write_text("".join(f"{u.id} {u.audio}\n" for u in UTTERANCES))
    (tmp_path / "text").write_text("".join(f"{u.id} {u.text}\n" for u in UTTERANCES))
    assert len(Recognizer(bare_model).scorers) == 4
    with pytest.raises(SystemExit, match="0"):
        run(["model", "estimate", str(tmp_path), "--model", str(bare_model)])
    recognizer = Recognizer(bare_model)
    assert len(recognizer.scorers) == 15
    assert recognizer.model.part("verification") == bare_model / "verification"
    options = {
        "phrases": [u.text for u in UTTERANCES],
        "scorer": "regression+rank",
        "reject": False,
    }
    assert recognizer.recognize(UTTERANCES[0].audio, options).text == UTTERANCES[0].text


def test_estimation_says_what_is_wrong(model, tmp_path):
    with pytest.raises(CorpusError, match="too few recordings"):
        estimate_scorers(model, UTTERANCES[:1], tmp_path / "scorers")
    with pytest.raises(OptionsError, match="no scorer 'best'"):
        estimate_scorers(model, UTTERANCES, tmp_path / "scorers", scorers=["best"])
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ModelError, match="holds no scorer tables"):
        estimate_scorers(model, UTTERANCES, tmp_path)
