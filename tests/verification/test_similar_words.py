from tests.support.samples import SAMPLES
from tests.support.sounds import spoken
from voxfit.audio.files import read_audio
from voxfit.scoring.registry import Scorers
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.score_cache import ScoreCache
from voxfit.verification.terms import terms_of_text
from voxfit.verification.verifier import verifier_of


def window_of(model, audio, text):
    verifier, features = verifier_of(model), model.front_end.features(read_audio(audio))
    cache = ScoreCache(verifier.quantiser, Scorers(model).get(None, "verification"), 1000)
    terms = terms_of_text(model, text, Vocabulary(model))
    (window,) = verifier.windows(terms, cache, features, len(features))
    return window


def test_a_similar_word_gains_most_where_the_claim_is_wrong(model):
    def best_gains(text):
        window = window_of(model, SAMPLES["weather"].path, text)
        return window.similar_word_gains.gain.max(axis=1)

    true = best_gains("the weather will be very nice in the morning")
    false = best_gains("the weather will be very mice in the meaning")
    assert set((false - true).argsort()[-2:]) == {5, 8}
    assert min(false[[5, 8]]) > 0


def test_a_prefix_that_the_claim_lacks_is_heard_as_part_of_a_longer_word(model):
    prefixed, plain = (window_of(model, spoken(said), "lock") for said in ("unlock", "lock"))
    assert prefixed.similar_word_gains.gain.max() > 0 > plain.similar_word_gains.gain.max()


def test_dropping_a_word_gains_only_if_it_was_forced_in(model):
    dropped = window_of(
        model, spoken("five zero six"), "five zero oh six"
    ).similar_word_gains.dropped
    assert (dropped > 0).tolist() == [False, False, True, False]
