import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.support.samples import SAMPLES
from voxfit import Audio, ModelError, OptionsError, Profile, Recognizer, TextError
from voxfit.corpus.reader import read_corpus
from voxfit.training.confidence.estimate import estimate_calibration
from voxfit.training.confidence.trials import TrialMaker
from voxfit.verification.calibration import Calibration
from voxfit.verification.screening import screen
from voxfit.verification.verifier import Verifier

MEETING, LIGHTS, DIGITS = SAMPLES["meeting"], SAMPLES["lights"], SAMPLES["digits"]


def faults(result):
    return [(word.word, word.status) for word in result.words if word.status != "ok"]


def test_a_true_claim_is_accepted_with_every_word_and_phone_in_order(recognizer):
    result = recognizer.verify(MEETING.path, MEETING.text)
    assert (result.accepted, result.reason, faults(result)) == (True, None, [])
    for word in result.words:
        assert tuple(phone.phone for phone in word.phones) in recognizer.model.lexicon[word.word]
        assert (word.start, word.end) == (word.phones[0].start, word.phones[-1].end)
    phones = [phone for word in result.words for phone in word.phones]
    assert all(a.start < a.end <= b.start for a, b in pairwise(phones))


@pytest.mark.parametrize(
    ("claim", "fault"),
    [
        ("i would like to sing about the new project", ("sing", "mismatch")),
        ("i would like to talk seriously about the new project", ("seriously", "omitted")),
        ("i would like to talk about the new", ("", "inserted")),
        ("i would like to about the new project", ("", "inserted")),
    ],
)
def test_one_fault_sinks_a_claim_and_is_named(recognizer, claim, fault):
    result = recognizer.verify(MEETING.path, claim)
    assert not result.accepted
    assert result.reason
    assert fault in faults(result)
    assert len(faults(result)) <= 2
    assert result.llr < recognizer.verify(MEETING.path, MEETING.text).llr
    assert recognizer.verify(MEETING.path, claim, {"threshold": 0}).accepted


@pytest.mark.parametrize("claim", ["up", "talk", "new project"])
def test_a_scrap_of_a_sentence_is_not_the_sentence(recognizer, claim):
    result = recognizer.verify(MEETING.path, claim)
    assert result.confidence < 0.05
    assert ("", "inserted") in faults(result)


def test_a_wrong_phone_is_given_the_one_that_was_heard(recognizer):
    phone = recognizer.verify(DIGITS.path, "four two seven fine").words[3].phones[0]
    assert phone.phone == "F"
    assert phone.heard in ("N", "M")
    assert phone.score < 0.1


def test_every_scorer_tells_true_from_false(recognizer):
    for scorer in recognizer.scorers:
        true, false = (
            recognizer.verify(LIGHTS.path, claim, {"scorer": scorer})
            for claim in (LIGHTS.text, "turn on the bathroom light")
        )
        assert (true.accepted, false.accepted, true.llr > false.llr) == (True, False, True), scorer


def test_claims_are_read_as_people_type_them(recognizer):
    result = recognizer.verify(DIGITS.path, "\u201c4279!\u201d")
    assert (result.accepted, [word.word for word in result.words]) == (True, ["\u201c4279!\u201d"])
    result = recognizer.verify(LIGHTS.path, "Turn on the kittchen light.")
    assert [word.word for word in result.words if word.guessed] == ["kittchen"]


def test_the_claim_may_be_a_phrase_list(recognizer):
    result = recognizer.verify(
        LIGHTS.path, options={"phrases": ["Stop", "Turn on the kitchen light"]}
    )
    assert (result.accepted, result.text) == (True, "Turn on the kitchen light")
    result = recognizer.verify(LIGHTS.path, options={"phrases": ["Stop"]})
    assert (result.accepted, result.text) == (False, "Stop")


@pytest.mark.parametrize("text", [None, "", " \n", "?!"])
def test_an_empty_claim_is_an_error(recognizer, text):
    with pytest.raises(TextError):
        recognizer.verify(LIGHTS.path, text)


@pytest.mark.parametrize("options", [{"phrases": ["no"]}, {"speaker": "ann"}, {"threshold": 2}])
def test_options_that_do_not_fit_are_errors(recognizer, options):
    with pytest.raises(OptionsError):
        recognizer.verify(LIGHTS.path, "yes", options)


@pytest.mark.parametrize("samples", [0, 100, 500, 900, 20000])
def test_a_text_far_too_long_is_rejected_with_a_reason(recognizer, samples):
    result = recognizer.verify(Audio(LIGHTS.samples[:samples], 16000), f"{LIGHTS.text} " * 80)
    assert (result.accepted, result.confidence) == (False, 0)
    assert "too long" in result.reason
    assert sum(word.status != "inserted" for word in result.words) == 400


def test_long_recordings_align_past_an_omission_in_bounded_memory(recognizer):
    clips = [MEETING, DIGITS, SAMPLES["weather"], LIGHTS] * 7
    starts = np.cumsum([0, *(clip.duration for clip in clips)])
    texts = [clip.text for clip in clips]
    texts.insert(13, "whereupon seventeen purple giraffes galloped across Patagonia")
    audio = Audio(np.concatenate([clip.samples for clip in clips]), 16000)
    recognizer.align(LIGHTS.path, LIGHTS.text)
    tracemalloc.start()
    try:
        words = recognizer.align(audio, " ".join(texts)).words
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 120e6
    assert [word.word for word in words if word.status == "omitted"] == texts[13].split()
    said = [word for word in words if word.status in ("ok", "mismatch")]
    owners = np.searchsorted(starts, [(word.start + word.end) / 2 for word in said]) - 1
    assert owners.tolist() == [i for i, clip in enumerate(clips) for _ in clip.text.split()]


def test_the_profile_is_reported(recognizer, model):
    profile = Profile(model.name, model.fingerprint, "mean", version=4)
    assert recognizer.verify(LIGHTS.path, LIGHTS.text, profile=profile).profile == 4


def test_screening_passes_accents_and_stops_wrong_texts(model, corpus):
    utterances = read_corpus(corpus("learners-test"))[::10]
    right, wrong = [], []
    for utterance, other in pairwise(utterances):
        features = model.front_end.features(utterance.read())
        right.append(screen(model, features, utterance.text).plausible)
        wrong.append(screen(model, features, other.text).plausible)
    assert np.mean(right) > 0.85
    assert np.mean(wrong) < 0.3


def test_trials_differ_from_the_truth_where_they_say(model):
    truth = ("the", "cat", "sat", "down")
    maker = TrialMaker([truth, ("her", "hat", "blew", "away")], model.lexicon)
    trials = [trial for _ in range(10) for trial in maker.trials(truth)]
    assert len({trial.kind for trial in trials}) == 7
    for kind, at, claim in trials:
        assert (claim == truth) == (kind == "true")
        if kind == "part":
            assert claim == truth[at : at + len(claim)]
        elif at >= 0:
            rest = claim[:at] + claim[at + (kind != "extra") :]
            assert rest == truth[:at] + truth[at + (kind != "unsaid") :]


def test_a_calibration_is_estimated_from_a_corpus(model, corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("voxfit.training.confidence.estimate._DICTATED_RECORDINGS", 1)
    estimate_calibration(model, read_corpus(corpus("commands-tune"))[::13], tmp_path / "part")
    fitted, default = Calibration.load(tmp_path / "part"), Calibration.default()
    assert fitted.classifier is None
    assert fitted.claim({"odds": 4.0, "tempered_odds": np.arcsinh(4), "terms": 0.0}) > 2
    assert not np.array_equal(fitted.word.first, default.word.first)
    assert np.array_equal(fitted.dictation.first, default.dictation.first)


def test_a_score_scale_is_stored_and_outlives_a_new_estimate(model, tmp_path):
    assert Calibration.default().score_scale == 1  # stored without one
    estimate_calibration(model, [], tmp_path / "verification", score_scale=0.4)
    scaled = replace(model, _part_folders=(tmp_path,))
    estimate_calibration(scaled, [], tmp_path / "verification")
    assert Verifier(scaled).quantiser.score_scale == 0.4
    with pytest.raises(ModelError, match="score_scale"):
        estimate_calibration(model, [], tmp_path / "verification", score_scale=0)


def test_a_model_without_a_calibration_says_so(recognizer, model, tmp_path):
    bare = Recognizer(replace(model, _part_folders=(tmp_path,)))
    for check in (Recognizer.verify, Recognizer.align):
        (warning,) = check(bare, LIGHTS.path, LIGHTS.text).warnings
        assert "voxfit model estimate" in warning
        assert check(recognizer, LIGHTS.path, LIGHTS.text).warnings == []
