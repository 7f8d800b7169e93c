from tests.support.samples import SAMPLES
from voxfit.audio.files import read_audio
from voxfit.scoring.registry import Scorers
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.score_cache import ScoreCache
from voxfit.verification.terms import terms_of_text
from voxfit.verification.verifier import verifier_of


def test_a_similar_word_gains_most_where_the_claim_is_wrong(model):
    verifier, features = (
        verifier_of(model),
        model.front_end.features(read_audio(SAMPLES["weather"].path)),
    )

    def best_gains(text):
        cache = ScoreCache(verifier.quantiser, Scorers(model).get(None, "verification"), 1000)
        terms = terms_of_text(model, text, Vocabulary(model))
        (window,) = verifier.windows(terms, cache, features, len(features))
        return window.similar_word_gains.gain.max(axis=1)

    true = best_gains("the weather will be very nice in the morning")
    false = best_gains("the weather will be very mice in the meaning")
    assert set((false - true).argsort()[-2:]) == {5, 8}
    assert min(false[[5, 8]]) > 0
