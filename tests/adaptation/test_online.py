"""Learning a voice within one stream."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from tests.support.sockets import END, converse, of_type, start
from tests.support.sounds import hush, joined, written
from tests.support.toy_speech import toy_context, toy_data, toy_model
from voxfit import Profile
from voxfit.adaptation.online import OnlineAdapter
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.scoring.tables import Tables
from voxfit.search.decode import decode

ONLINE = {"online_adaptation": True}
SAID = [SAMPLES[name] for name in ("weather", "lights", "meeting")]
SPEECH = joined(*(part for sample in SAID for part in (sample.samples, hush(1))))


class Stream:
    """Toy speech, decoded and learnt from an utterance at a time."""

    def __init__(self, shape, stored=None):
        self.acoustic = toy_model(shape)
        front_end = SimpleNamespace(dimension=self.acoustic.means.shape[2])
        model = SimpleNamespace(
            name="toy", fingerprint="0", acoustic=self.acoustic, front_end=front_end
        )
        self.stored, self.context = stored, toy_context(self.acoustic)
        self.adapter = OnlineAdapter(model, Tables(), lambda: self.stored)

    @property
    def transforms(self):
        profile = self.adapter.profile()
        return profile.changes if profile else SpeakerTransforms()

    def hear(self, count, shift, accepted=True):
        for utterance in toy_data(self.acoustic, count, distort=lambda x: x + shift).utterances:
            scorer, network = self.context.scorer(self.transforms), self.context.task.network
            lattice = decode(network, self.acoustic, scorer, utterance.features)
            self.adapter.learn(utterance.features, lattice, lattice.best_path()[0], accepted)

    def shift_left(self, shift):
        """How far the frames of such a voice lie from its states' means, on average."""
        data = toy_data(self.acoustic, 10, seed=1)
        frames = np.concatenate([utterance.features for utterance in data.utterances])
        moved = self.transforms.frames(frames + np.float32(shift)) - frames
        return abs(moved.mean())


@pytest.mark.parametrize("shape", ["one variance", "tied"])
def test_a_voice_is_learnt_from_its_own_words_and_so_is_the_next(shape):
    stream = Stream(shape)
    stream.hear(40, 0.7)
    assert stream.shift_left(0.7) < 0.35
    stream.hear(8, -0.7)
    assert stream.shift_left(-0.7) < 0.7


def test_rejected_speech_teaches_nothing_and_wears_the_old_voice_away():
    stream = Stream("one variance")
    stream.hear(3, 0.7, accepted=False)
    assert stream.adapter.profile() is None
    stream.hear(30, 0.7)
    stream.hear(8, 0.7, accepted=False)
    assert stream.shift_left(0.0) < 0.1


def test_it_builds_on_a_stored_profile_and_starts_again_when_that_changes():
    matrix = np.column_stack([np.eye(4), np.full(4, -3)]).astype(np.float32)
    stream = Stream(
        "one variance", Profile("toy", "0", "fmllr", None, SpeakerTransforms(matrix), 7)
    )
    assert stream.adapter.profile() is stream.stored
    stream.hear(40, 3.7)
    assert stream.shift_left(3.7) < 0.35
    assert stream.adapter.profile().version == 7
    stream.stored = stream.stored.with_version(8)
    assert stream.adapter.profile() is stream.stored


def segments_of(session, size):
    heard = [segment for chunk in chunks(SPEECH, size) for segment in session.accept(chunk)]
    return heard + session.finish()


@pytest.fixture(scope="module")
def adapted(recognizer):
    return segments_of(recognizer.session(ONLINE), 16000)


def test_it_starts_with_the_second_utterance(recognizer, adapted):
    plain = segments_of(recognizer.session(), 16000)
    assert [segment.text for segment in adapted] == [sample.text for sample in SAID]
    assert adapted[0] == plain[0]
    assert adapted[1] != plain[1]


def test_chunks_change_nothing(recognizer, adapted):
    assert segments_of(recognizer.session(ONLINE), 777) == adapted


def test_a_new_task_keeps_the_voice(recognizer, adapted):
    session, first = recognizer.session(ONLINE), len(SAID[0].samples) + 24000
    assert session.accept(SPEECH[:first]) + session.configure(ONLINE) == adapted[:1]
    plain = recognizer.session()
    plain.accept(SPEECH[:first])
    plain.configure()
    assert session.accept(SPEECH[first:])[0] != plain.accept(SPEECH[first:])[0]


def test_a_server_takes_the_option(server, adapted):
    replies, _ = converse(
        server, start(**ONLINE), written(SPEECH, subtype="PCM_16", format="RAW"), END
    )
    confidences = [reply["confidence"] for reply in of_type("final", replies)]
    assert confidences == pytest.approx([segment.confidence for segment in adapted], abs=2e-3)
