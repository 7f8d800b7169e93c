"""Writes what users store, with the voxfit that is on the path. Needs flite.

`python -m tests.compatibility.stored` makes a new release's `stored.tar.xz`, which holds:

    NAME.profile    a profile for each built-in model
    NAME.json       the `meta.json` of each built-in model's folder; its arrays are too large
    trained/        a model trained on digits, with its scorer tables
    data/           a server's data folder, with a speaker and a list of phrases
    takes/          the recordings that were uploaded for that speaker
    high.flac       `SAID` in that speaker's voice, which is misheard without the transforms
    plain.flac      `SAID` in a voice that `trained` knows
"""

import io
import random
import shutil
import subprocess
import sys
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path

import soundfile
import soxr

from tests.compatibility.serving import VOXFIT, serving
from voxfit import Profile, Recognizer, Recording, read_audio

BUILT_IN = ("en-us", "en-us-read")
LEXICON = {
    "zero": "Z IY R OW",
    "one": "W AH N",
    "two": "T UW",
    "three": "TH R IY",
    "four": "F AO R",
    "five": "F AY V",
    "six": "S IH K S",
    "seven": "S EH V AH N",
    "eight": "EY T",
    "nine": "N AY N",
}
DIGITS = {
    "grammar": f"#JSGF V1.0; grammar digits; public <digits> = ({' | '.join(LEXICON)})+;",
    "reject": False,
}
SAID = "four two seven nine one five three zero eight six"
SPEAKER, LIST, PHRASES = "ann", "codes", [SAID, "four two", "nine one five"]
# How much faster, and so higher, the speaker is than flite's voice. The takes must still match
# their texts, and `high.flac` must need the profile.
HIGH, HIGHER = 1.2, 1.27
RATE = 16000


def speak(text, voice, speed=1.0):
    """A FLAC file's bytes."""
    with tempfile.NamedTemporaryFile(suffix=".wav") as wav:
        subprocess.run(["flite", "-voice", voice, "-t", text, "-o", wav.name], check=True)
        samples, rate = soundfile.read(wav.name)
    flac = io.BytesIO()
    soundfile.write(flac, soxr.resample(samples, rate * speed, RATE) * 0.5, RATE, format="FLAC")
    return flac.getvalue()


def digit_strings(count, seed):
    """Of five digits each, with every digit in each pair of strings."""
    shuffled = random.Random(seed)
    words = [word for _ in range(count // 2) for word in shuffled.sample(list(LEXICON), 10)]
    return [" ".join(words[start : start + 5]) for start in range(0, len(words), 5)]


def write_speech(out):
    (out / "takes").mkdir()
    for text in digit_strings(8, "takes"):
        (out / "takes" / f"{text}.flac").write_bytes(speak(text, "slt", HIGH))
    (out / "high.flac").write_bytes(speak(SAID, "slt", HIGHER))
    (out / "plain.flac").write_bytes(speak(SAID, "rms"))


def write_built_in(out, name):
    recognizer = Recognizer(name)
    takes = sorted((out / "takes").iterdir())
    recordings = [Recording(take.stem, read_audio(take), take.stem) for take in takes]
    profile, report = recognizer.adapt(recordings, options=DIGITS)
    assert profile, report.reason
    bare = Profile(profile.model_name, profile.model_fingerprint, profile.method, profile.mean)
    heard = [
        recognizer.recognize(out / "high.flac", DIGITS, profile=each).text
        for each in (None, bare, profile)
    ]
    print(name, report.stages, heard)
    assert [text == SAID for text in heard] == [False, False, True], "choose another HIGHER"
    profile.with_version(7).save(out / f"{name}.profile")
    shutil.copy(recognizer.model.folder / "meta.json", out / f"{name}.json")


def write_trained(out):
    with tempfile.TemporaryDirectory() as scratch:
        corpus, lexicon = Path(scratch) / "corpus", Path(scratch) / "digits.dict"
        lexicon.write_text("".join(f"{word} {phones}\n" for word, phones in LEXICON.items()))
        for voice in ("awb", "kal16", "rms", "slt"):
            for speed in (0.95, 1.0, 1.05):
                (folder := corpus / f"{voice}-{speed}").mkdir(parents=True)
                for index, text in enumerate(digit_strings(12, folder.name)):
                    (folder / f"{index}.flac").write_bytes(speak(text, voice, speed))
                    (folder / f"{index}.txt").write_text(text)
        flags = ["--states=80", "--gaussians=160", "--copies=0", "--jobs=1"]
        command = ["train", corpus, "--lexicon", lexicon, "--out", out / "trained", *flags]
        subprocess.run([*VOXFIT, *command], check=True)


def write_data(out):
    with serving(out / "data", workers=1) as client:
        client.put_language_model(LIST, PHRASES)
        for take in sorted((out / "takes").iterdir()):
            client.upload(SPEAKER, take, take.stem, adapt=False)
        job = client.wait(client.adapt(SPEAKER, **DIGITS))
        assert job.result and job.result.published, job


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    path = Path(__file__).parent / "releases" / version("voxfit") / "stored.tar.xz"
    if path.exists():
        sys.exit(f"{path} is a promise already made: raise the version to add another")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        write_speech(out)
        for name in BUILT_IN:
            write_built_in(out, name)
        write_trained(out)
        write_data(out)
        path.parent.mkdir(exist_ok=True)
        with tarfile.open(path, "w:xz") as archive:
            for each in sorted(out.iterdir()):
                archive.add(each, each.name, filter=_anonymous)
    print(path)


if __name__ == "__main__":
    main()
