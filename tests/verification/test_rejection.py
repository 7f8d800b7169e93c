import numpy as np
import pytest
from scipy.signal import butter, lfilter

from tests.support.samples import SAMPLES, chunks
from voxfit import Audio, OptionsError, Profile, Recognizer
from voxfit.corpus.reader import read_corpus
from voxfit.options import Options
from voxfit.search.tasks import Tasks

RATE = 16000
COMMANDS = {"phrases": ["yes", "no", "up", "down"]}
YES, LIGHTS = SAMPLES["yes"], SAMPLES["lights"]
TIME = np.arange(RATE) / RATE
NOISE = np.random.default_rng(0).normal(0, 0.1, RATE)
NOT_SPEECH = {
    "noise": NOISE,
    "beep": 0.3 * np.sin(2 * np.pi * 1000 * TIME),
    "low tone": 0.3 * np.sin(2 * np.pi * 220 * TIME),
    "breath": lfilter(*butter(2, (300, 2500), "band", fs=RATE), NOISE) * np.sin(np.pi * TIME) ** 2,
    "puffs": lfilter(*butter(2, 300, fs=RATE), NOISE) * np.sin(3 * np.pi * TIME) ** 2,
}


def hush(seconds):
    return np.random.default_rng(1).normal(0, 2e-4, int(seconds * RATE)).astype(np.float32)


def stream(session, samples, size=1600):
    return [s for chunk in chunks(samples, size) for s in session.accept(chunk)] + session.finish()


def test_a_stream_rejects_what_is_outside_its_phrases_and_goes_on(recognizer):
    samples = np.concatenate([SAMPLES["meeting"].samples, hush(1.5), YES.samples])
    stray, command = segments = stream(recognizer.session(COMMANDS), samples)
    assert (stray.accepted, stray.text, stray.words) == (False, "", [])
    assert "phrases" in stray.reason
    assert stray.confidence < 0.1
    assert (command.accepted, command.text) == (True, "yes")
    assert stream(recognizer.session(COMMANDS), samples, 333) == segments


def test_reject_and_threshold_are_honoured(recognizer):
    near = {"phrases": ["turn on the bathroom light"]}
    (refused,) = recognizer.recognize(LIGHTS.path, near).segments
    assert (refused.accepted, refused.hypothesis) == (False, near["phrases"][0])
    for lenient in ({"reject": False}, {"threshold": 0}):
        (segment,) = recognizer.recognize(LIGHTS.path, near | lenient).segments
        assert (segment.text, segment.confidence) == (refused.hypothesis, refused.confidence)
        assert min(segment.words, key=lambda word: word.confidence).word == "bathroom"
    (segment,) = recognizer.recognize(LIGHTS.path, {"threshold": 1}).segments
    assert (segment.accepted, segment.hypothesis) == (False, LIGHTS.text)


@pytest.mark.parametrize("options", [{}, COMMANDS, COMMANDS | {"reject": False}])
@pytest.mark.parametrize("name", NOT_SPEECH)
def test_sounds_that_are_not_speech_give_no_words(recognizer, name, options):
    samples = np.concatenate([hush(0.5), NOT_SPEECH[name], hush(0.5)]).astype(np.float32)
    assert recognizer.recognize(Audio(samples, RATE), options).text == ""
    assert not any(segment.text for segment in stream(recognizer.session(options), samples))


def test_real_commands_are_told_from_other_words(recognizer, corpus):
    listed, unlisted = [], []
    for utterance in read_corpus(corpus("commands-test"))[::5]:
        text = recognizer.recognize(utterance.read(), COMMANDS).text
        if utterance.text in COMMANDS["phrases"]:
            listed.append(text == utterance.text)
        else:
            unlisted.append(bool(text))
    assert np.mean(listed) > 0.75
    assert np.mean(unlisted) < 0.3


def test_only_dictation_lacks_obscenities(recognizer, model):
    def can_write(language_model=None, **options):
        network = Tasks(model).get(Options(**options), language_model).network
        return {"shit", "ship"} & {network.words[i] for i in np.unique(network.word_of) if i >= 0}

    own = recognizer.language_model(b"the ship sank\nthe shit sank\n", "text")
    assert can_write() == can_write(own) == {"ship"}
    assert (
        can_write(own, obscenities=True) == can_write(phrases=["shit", "ship"]) == {"shit", "ship"}
    )


def test_a_stream_takes_up_a_profile_published_during_a_pause(recognizer, model):
    published = [None]
    session = recognizer.session(COMMANDS, profile=lambda: published[-1])
    segments = session.accept(np.concatenate([YES.samples, hush(2)]))
    published.append(Profile(model.name, model.fingerprint, "mean", version=1))
    segments += stream(session, YES.samples)
    assert [(segment.text, segment.profile) for segment in segments] == [("yes", None), ("yes", 1)]


def test_a_profile_that_is_loaded_afresh_each_time_does_not_hang_a_stream(recognizer, model):
    versions = iter(range(1, 20))
    session = recognizer.session(
        COMMANDS,
        profile=lambda: Profile(model.name, model.fingerprint, "mean", version=next(versions)),
    )
    (segment,) = stream(session, np.concatenate([hush(1), YES.samples]))
    assert segment.text == "yes"


@pytest.mark.parametrize("name", ["speaker", "language_model"])
def test_names_that_only_a_server_knows_are_errors(recognizer, name):
    with pytest.raises(OptionsError, match=name):
        recognizer.session({name: "stored"})


def test_a_phrase_too_short_to_show_a_voice_is_kept_if_it_verifies(
    classic_model, corpus, monkeypatch
):
    recognizer = Recognizer(classic_model)
    ups = [u.read() for u in read_corpus(corpus("commands-tune")) if u.text == "up"][::2]
    options = COMMANDS | {"reject": False}

    def silent():
        return sum(not recognizer.recognize(audio, options).text for audio in ups)

    with_credit = silent()
    monkeypatch.setattr("voxfit.session.final_segments._VERIFIED_CREDIT", 0.0)
    assert with_credit <= 1 < silent()
