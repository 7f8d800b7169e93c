"""Damaged n-grams, dictionaries, manifests and archives are read or refused."""

import gzip
import io
import math
import shutil
import tarfile
import zipfile

import pytest

from tests.language.ngram.test_ngram_files import ARPA
from tests.support.mutations import damage_bytes, damage_text
from tests.support.samples import SAMPLES
from voxfit.corpus.reader import read_corpus
from voxfit.language.custom import compile_language_model
from voxfit.language.lexicon.dictionary import read_lexicon
from voxfit_server.config.settings import Settings
from voxfit_server.runtime.archives import read_archive

WORDS = {"yes", "no"}
DICTIONARY = b';;; words\nyes Y EH1 S\nyes(2) 0.5 Y AE S # rare\n"no"\t"N OW"\n'
LANGUAGE_MODELS = {
    "arpa": ARPA.encode(),
    "phrases": b'[ "yes" , "no $5.50 " , "Dr. No at 10:30" ]',
    "text": b"Yes , it is 3.5 kg .\nNo : $ 12,000 on the 3rd , at 10:30 pm .\n",
}
CORPORA = {
    "manifest": {
        "m.csv": b"audio ; text ; start ; end\na.wav ; yes ; 0 ; 0.5\na.wav ; no ; 0.5 ; 1\n"
    },
    "kaldi": {
        "wav.scp": b"a a.wav\n",
        "text": b"u yes\nv no\n",
        "utt2spk": b"u s\nv s\n",
        "segments": b"u a 0 0.5\nv a 0.5 -1\n",
    },
}


def damage(rng, data):
    return rng.choice([damage_text, damage_text, damage_bytes])(rng, data)


@pytest.mark.parametrize("kind", LANGUAGE_MODELS)
def test_language_models(fuzz, kind):
    def trial(rng):
        data = damage(rng, LANGUAGE_MODELS[kind])
        data = damage_bytes(rng, gzip.compress(data, mtime=0)) if rng.random() < 0.1 else data
        graph = compile_language_model(data, kind, WORDS).graph
        graph.validate()
        assert not math.isnan(graph.score(graph.words[:1]))

    fuzz(trial, 400 if kind == "arpa" else 100)


def test_dictionaries(fuzz, tmp_path):
    def trial(rng):
        (tmp_path / "words").write_bytes(damage(rng, DICTIONARY))
        phones = rng.choice([None, ("Y", "EH", "AE", "S", "N", "OW")])
        assert all(all(ways) for ways in read_lexicon(tmp_path / "words", phones).values())

    fuzz(trial, 400)


@pytest.mark.parametrize("layout", CORPORA)
def test_corpora(fuzz, tmp_path, layout):
    files = CORPORA[layout]
    shutil.copy(SAMPLES["yes"].path, tmp_path / "a.wav")

    def trial(rng):
        victim = rng.choice(list(files))
        for name, data in files.items():
            (tmp_path / name).write_bytes(damage(rng, data) if name == victim else data)
        for utterance in read_corpus(tmp_path / "m.csv" if layout == "manifest" else tmp_path):
            assert utterance.read().duration < 1

    fuzz(trial, 150)


def zipped(files, method):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return packed.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()[:4096]


def test_archives(fuzz):
    files = {"é/a.wav": b"RIFF" * 9, "é/a.txt": b"yes", "text": b"b no"}
    tar, limits = tarred(files), Settings(max_upload_bytes=1024)
    archives = [zipped(files, 0), zipped(files, 8), tar, gzip.compress(tar, mtime=0)]

    def trial(rng):
        entries = read_archive(damage_bytes(rng, rng.choice(archives)), limits)
        assert sum(len(entry.audio) for entry in entries) <= limits.max_upload_bytes

    fuzz(trial, 800)
