import shutil

import numpy as np
import pytest

from tests.support.samples import SAMPLES
from tests.support.sounds import written
from voxfit.corpus.check import Speller, check_corpus
from voxfit.corpus.reader import list_corpus, read_corpus
from voxfit.errors import CorpusError
from voxfit.evaluation import evaluate
from voxfit.language.lexicon.dictionary import Lexicon

YES = Lexicon.from_entries([("yes", ["Y", "EH", "S"])])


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


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (['a.wav,"yes,x', "b.wav,no,y"], "never closed"),
        (['a.wav,"yes,x', 'b.wav,"no",y'], "never closed"),
        (['a.wav,"yes,x', 'b.wav,no",y'], "never closed"),
        (['a.wav,"yes', "please,x", "b.wav,no,y"], "never closed"),
        (["a.wav,yes, please,x", "b.wav,no,y"], "more cells"),
        (["a.wav,yes, please,", "b.wav,no,y"], "more cells"),
    ],
)
@pytest.mark.parametrize("header", ["audio,text,speaker", "audio,text,speaker,,"])
def test_a_broken_row_is_named_and_takes_no_other_with_it(tmp_path, header, rows, cause):
    put(tmp_path, "a.wav", "b.wav")
    (tmp_path / "list.csv").write_text("\n".join([header, *rows]))
    listing = list_corpus(tmp_path / "list.csv")
    (problem,) = listing.problems
    assert "line 2: " in problem and cause in problem
    assert [utterance.speaker for utterance in listing.utterances] == ["y"]


def test_every_row_may_end_in_a_delimiter(tmp_path):
    put(tmp_path, "a.wav", "b.wav")
    (tmp_path / "list.csv").write_text("audio,text,speaker\na.wav,yes,x,\nb.wav,no,y,\n")
    assert described(tmp_path) == [("x", "a.wav", "yes"), ("y", "b.wav", "no")]


@pytest.fixture
def recipe(tmp_path):
    """A Kaldi recipe with one call, which has "yes" on its second channel."""
    folder, yes = tmp_path / "data" / "train", SAMPLES["yes"].samples
    folder.mkdir(parents=True)
    (tmp_path / "wav").mkdir()
    (tmp_path / "wav" / "call.wav").write_bytes(written(np.column_stack([0 * yes, yes])))
    (folder / "wav.scp").write_text("call wav/call.wav\n")
    (folder / "segments").write_text("a call 0 -1 0\nb call 0.0 -1 1\n")
    (folder / "text").write_text("a [NOISE]\nb <SPOKEN_NOISE> YES <UNK>\n")
    return folder


def test_a_recipes_paths_and_channels(recipe):
    quiet, loud = (utterance.read().samples for utterance in read_corpus(recipe))
    assert not quiet.any()
    np.testing.assert_array_equal(loud, SAMPLES["yes"].samples)
    (recipe / "segments").write_text("a call 0 1 left\nb call 0 1 2\n")
    findings = check_corpus(list_corpus(recipe), Speller(YES, "en"))
    assert "channel from 0" in findings.problems[0]
    assert "has 2 channels" in findings.problems[1]


def test_noises_are_not_words(recipe, recognizer):
    findings = check_corpus(list_corpus(recipe), Speller(YES, "en"))
    assert ([item.words for item in findings.items], findings.problems) == ([("yes",)], [])
    assert findings.notes == ["left out 1 utterance of noises alone: a"]
    report = evaluate(recognizer, read_corpus(recipe))
    assert (report.words, report.errors) == (1, 0)
