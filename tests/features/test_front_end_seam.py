"""Everything runs on a front end that the library has never heard of."""

import numpy as np
import pytest

from tests.support.hums import LEXICON, RATE, say, write_corpus
from voxfit import Audio, ModelError, Profile, Recognizer, Recording, storage
from voxfit.features import kinds, mel
from voxfit.features.front_end import STORED_KIND, FrontEnd
from voxfit.language.lexicon.dictionary import read_lexicon
from voxfit.training.settings import Settings
from voxfit.training.train import train

SENTENCE = ["uma", "sam", "isa", "missu", "sumi"]


class MelFrontEnd(FrontEnd):
    sample_rate, frame_rate, static_dimension = mel.SAMPLE_RATE, mel.FRAME_RATE, 4
    samples_analysed = 0

    def __init__(self, projection):
        self.projection, self.dimension = projection, len(projection)

    def stream(self, sample_rate, normalisation=None):
        return MelStream(self.projection)

    def with_projection(self, matrix):
        return MelFrontEnd(matrix @ self.projection)

    def save(self, folder):
        storage.save(folder, STORED_KIND, 2, {"kind": "mel"}, {"projection": self.projection})

    @classmethod
    def load(cls, folder):
        return cls(storage.load(folder, STORED_KIND, 2).arrays["projection"])


class MelStream:
    def __init__(self, projection):
        self.projection, self.samples = projection, np.zeros(0, np.float32)
        self.levels = np.zeros((0, 1), np.float32)

    def accept(self, samples):
        MelFrontEnd.samples_analysed += len(samples)
        self.samples = np.concatenate((self.samples, samples))
        bands = np.zeros((0, mel.BANDS), np.float32)
        if len(self.samples) >= mel.WINDOW:
            bands = mel.log_mel(self.samples)
        self.samples = self.samples[len(bands) * mel.SHIFT :]
        self.levels = 10 * bands.max(axis=1, keepdims=True)
        return bands @ self.projection.T

    def flush(self):
        return self.accept(self.samples[:0])

    def seconds_for(self, frames):
        return frames / mel.FRAME_RATE


@pytest.fixture(scope="module")
def hums(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mel")
    corpus, lexicon = write_corpus(folder)
    front_end = MelFrontEnd(np.repeat(np.eye(16, dtype=np.float32), 5, axis=1))
    settings = Settings(lm_order=1, copies=0, mnle=False, mce=False, mmi=False, scorers=("raw",))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(kinds.KINDS, "mel", MelFrontEnd.load)
        train(corpus, read_lexicon(lexicon), folder / "model", settings, front_end=front_end)
        return Recognizer(folder / "model")


def test_a_stream_is_recognised(hums):
    session, samples = hums.session(), say(SENTENCE, np.random.default_rng(9))
    segments = [s for part in np.array_split(samples, 30) for s in session.accept(part)]
    assert " ".join(s.text for s in segments + session.finish()).split() == SENTENCE


def test_a_true_claim_beats_a_false_one(hums):
    audio = Audio(say(SENTENCE, np.random.default_rng(9)), RATE)
    true, false = (hums.verify(audio, t) for t in (" ".join(SENTENCE), "uma sam sumi missu sumi"))
    assert true.llr > false.llr
    claimed = [word for word in false.words if word.word]
    assert min(claimed, key=lambda word: word.confidence) is claimed[2]


def test_adaptation_analyses_each_recording_once(hums, monkeypatch):
    # This front end has no gain control, so a quiet voice is strange enough to be screened out.
    monkeypatch.setattr("voxfit.verification.screening._LEAST_MEAN_CONFIDENCE", 0.0)
    random = np.random.default_rng(1)
    texts = [random.choice(list(LEXICON), 4) for _ in range(12)]
    recordings = [
        Recording(str(n), Audio(0.4 * say(words, random), RATE), " ".join(words))
        for n, words in enumerate(texts)
    ]
    MelFrontEnd.samples_analysed = 0
    profile, report = hums.adapt(recordings, "mllr")
    assert MelFrontEnd.samples_analysed == sum(len(each.audio.samples) for each in recordings)
    assert profile, report.reason
    audio, stored = Audio(0.4 * say(SENTENCE, random), RATE), Profile.from_bytes(profile.to_bytes())
    assert hums.recognize(audio, profile=stored).text.split() == SENTENCE


def test_an_unknown_kind_is_named(hums):
    with pytest.raises(ModelError, match="unknown kind 'mel'"):
        Recognizer(hums.model.folder)
