import shutil

import numpy as np
import pytest

from tests.support.samples import SAMPLES
from voxfit.corpus.reader import read_corpus
from voxfit.errors import CorpusError


@pytest.fixture
def folder(tmp_path):
    shutil.copy(SAMPLES["weather"].path, tmp_path / "a b.wav")
    (tmp_path / "wav.scp").write_text("one a b.wav\ntwo a b.wav\n")
    (tmp_path / "text").write_text("two\tCafé  noir\r\n\r\none\r\n", "utf-16", newline="")
    return tmp_path


def test_utterances_follow_the_text_file(folder):
    found = [(u.id, u.speaker, u.text, u.audio) for u in read_corpus(folder)]
    audio = folder / "a b.wav"
    assert found == [("two", "two", "Café noir", audio), ("one", "one", "", audio)]
    (folder / "utt2spk").write_text("one x\ntwo y\n")
    assert [u.speaker for u in read_corpus(folder)] == ["y", "x"]


def test_segments_cut_recordings(folder):
    (folder / "segments").write_text("two one 0.5 0.75\none one 1 -1\n")
    cut, rest = (each.read().samples for each in read_corpus(folder))
    np.testing.assert_array_equal(cut, SAMPLES["weather"].samples[8000:12000])
    np.testing.assert_array_equal(rest, SAMPLES["weather"].samples[16000:])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("wav.scp", "two sox a.flac -t wav - |\n", "runs no commands"),
        ("wav.scp", "two absent.wav\n", "absent.wav"),
        ("wav.scp", "two a b.wav\n", "no entry for 'one'"),
        ("text", "one a\none b\n", "line 2"),
        ("text", "\n", "empty"),
        ("utt2spk", "one x\n", "no entry for 'two'"),
        ("segments", "two one 2 1\n", "later end"),
        ("segments", "two one nan 1\n", "later end"),
        ("segments", "two one\n", "later end"),
        ("segments", "two one 90 91\none one 0 1\n", "starts at 90"),
    ],
)
def test_faults_are_named(folder, name, content, message):
    (folder / name).write_text(content)
    with pytest.raises(CorpusError, match=message):
        read_corpus(folder)[0].read()


def test_a_folder_that_is_no_corpus(tmp_path):
    with pytest.raises(CorpusError, match=r"wav\.scp"):
        read_corpus(tmp_path)
