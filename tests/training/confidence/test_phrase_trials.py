import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from tests.support.samples import SAMPLES
from voxfit.corpus.reader import Utterance
from voxfit.training.confidence.examples import Observer
from voxfit.training.confidence.phrase_fit import fit_phrases
from voxfit.training.confidence.trials import TrialMaker
from voxfit.verification.calibration import Calibration

SENTENCES = ["turn it on", "turn it off", "lock the door", "unlock a gate", "fifty", "fifteen"]
SENTENCES += ["the a of and to it"] * 3


def test_near_misses_reach_short_words_and_prefixes_but_spare_function_words(model):
    maker = TrialMaker([tuple(each.split()) for each in SENTENCES], model.lexicon)
    for word, other in ("on", "off"), ("lock", "unlock"), ("fifty", "fifteen"):
        assert other in maker.similar(word, 50)
    truth = ("lock", "the", "door")
    misses = {miss for _ in range(50) for miss in maker.near_misses(truth)}
    assert {("unlock", "the", "door"), ("lock", "the")} <= misses
    assert all(Levenshtein.distance(miss, truth) == 1 and "the" in miss for miss in misses)


@pytest.fixture(scope="module")
def chosen(model):
    utterances = [Utterance(name, name, each.path, each.text) for name, each in SAMPLES.items()]
    observer = Observer(model, utterances, Calibration.of(model))
    for utterance in utterances * 2:
        observer.observe(utterance)
    return observer.seen.chosen


def test_a_padded_sentence_is_wrong_at_a_word(chosen):
    padded = [each.is_wrong for each in chosen if each.kind == "padded"]
    assert padded and all(is_wrong[1::2].sum() == is_wrong.sum() == 1 for is_wrong in padded)
    assert np.mean([each.is_wrong.any() for each in chosen if each.kind == "listed"]) < 0.2


def test_fitted_models_are_stored_and_tell_right_from_wrong(model, chosen, tmp_path):
    fit_phrases(chosen, Calibration.of(model)).save(tmp_path / "part")
    loaded = Calibration.load(tmp_path / "part")
    assert "similar_word" in loaded.phrase_word.inputs
    weakest = np.array([min(map(min, loaded.of_phrase_places(c.evidence))) for c in chosen])
    is_wrong = np.array([each.is_wrong.any() for each in chosen])
    assert np.median(weakest[is_wrong]) < 0 < np.median(weakest[~is_wrong])
