import shutil

import pytest

from tests.support.samples import SAMPLES
from voxfit.corpus.check import Speller, check_corpus
from voxfit.corpus.reader import list_corpus, read_corpus
from voxfit.errors import CorpusError
from voxfit.language.lexicon.dictionary import Lexicon


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(SAMPLES["yes"].path, folder / name)


def described(path):
    return [(u.speaker, u.audio.name, u.text) for u in read_corpus(path)]


def test_a_librispeech_tree(tmp_path):
    put(tmp_path, "19/198/19-198-0000.flac", "19/198/19-198-0001.flac")
    (tmp_path / "19/198/19-198.trans.txt").write_text("19-198-0000 YES\n19-198-0001 OH NO\n")
    (tmp_path / "README.TXT").write_text("About this corpus")
    assert described(tmp_path) == [
        ("19", "19-198-0000.flac", "YES"),
        ("19", "19-198-0001.flac", "OH NO"),
    ]


def test_audio_beside_text(tmp_path):
    put(tmp_path, "ann/take.1.WAV", "loose.wav", "ann/._take.1.WAV")
    (tmp_path / "ann/take.1.txt").write_text("Yes,\r\nplease.\r\n", "utf-16")
    (tmp_path / "loose.lab").write_text("no")
    assert described(tmp_path) == [
        ("ann", "take.1.WAV", "Yes, please."),
        ("loose", "loose.wav", "no"),
    ]


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ('audio,text,speaker\nclips/a.wav,"""Café"", sir",x\nclips/b.wav,no,y\n', "utf-8-sig"),
        (
            'Takes\n\nSpeaker; File Name; Text\nx;clips\\a.wav;"""Café"",\nsir"\n;;\ny;b.wav;no',
            "cp1252",
        ),
        (
            'client_id\tpath\tsentence\tup_votes\nx\ta.wav\t"Café", sir\t2\ny\tb.wav\tno\t1\n',
            "utf-16",
        ),
    ],
)
def test_manifests(tmp_path, content, encoding):
    put(tmp_path, "clips/a.wav", "clips/b.wav")
    (tmp_path / "list.csv").write_text(content, encoding)
    expected = [("x", "a.wav", '"Café", sir'), ("y", "b.wav", "no")]
    assert described(tmp_path / "list.csv") == described(tmp_path) == expected


def test_a_comma_outside_quotes_is_not_taken_for_the_end_of_the_text(tmp_path):
    put(tmp_path, "a.wav")
    (tmp_path / "list.csv").write_text("audio,text\na.wav,yes, please\n")
    with pytest.raises(CorpusError, match=r"line 2: .* quotes"):
        read_corpus(tmp_path / "list.csv")


def test_every_problem_is_listed_at_once(tmp_path):
    put(tmp_path, "good.wav", "empty.wav", "odd.wav", "new.wav")
    (tmp_path / "junk.wav").write_bytes(b"not audio at all")
    rows = [
        "good.wav,yes",
        "gone.wav,yes",
        "junk.wav,yes",
        "empty.wav,...",
        "odd.wav,zoo",
        "new.wav,yeses",
    ]
    (tmp_path / "list.csv").write_text("\n".join(["audio,text", *rows]))
    lexicon = Lexicon.from_entries([("yes", ["Y", "EH", "S"]), ("zoo", ["Z", "OO"])])
    listing = list_corpus(tmp_path / "list.csv")
    findings = check_corpus(listing, Speller(lexicon, "en"), {"Y", "EH", "S", "Z"})
    assert [item.utterance.id for item in findings.items] == ["good.wav", "new.wav"]
    assert "yeses" in findings.notes[0]
    expected = ["no audio file 'gone.wav'", "junk.wav", "text is empty", "unknown phones OO"]
    for problem, cause in zip(findings.problems, expected, strict=True):
        assert cause in problem
