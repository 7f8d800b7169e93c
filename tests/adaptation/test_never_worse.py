"""Adapting to real speech, good and bad."""

import json
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from tests.support import needs
from tests.support.samples import SAMPLES
from voxfit import Audio, OptionsError, Profile, Recognizer
from voxfit.adaptation.adapt import METHODS, Recording, adapt
from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationUtterance
from voxfit.adaptation.folds import choose_folds
from voxfit.adaptation.methods import stacks
from voxfit.adaptation.recordings import gather
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.adaptation.validation import UtteranceScore, Verdict, compare
from voxfit.audio.files import read_audio
from voxfit.corpus.reader import read_corpus
from voxfit.options import Options
from voxfit.verification.screening import Screening
from voxfit_cli import run
from voxfit_cli.commands import adapt as adapt_command

DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
TASK = {"phrases": DIGITS, "reject": False}


def recordings_of(name, speaker="george"):
    utterances = read_corpus(needs.corpus(name))
    return [Recording(u.id, u.read, u.text) for u in utterances if u.speaker == speaker]


@pytest.fixture(scope="module")
def digits():
    return recordings_of("digits-adapt")


@pytest.fixture(scope="module")
def adapted(model, digits):
    steps = []
    stray = Recording("stray", read_audio(SAMPLES["weather"].path), "seven")
    recordings = [*digits[:30], stray, replace(digits[0], id="again")]
    result = adapt(model, recordings, options=TASK, progress=lambda done, _: steps.append(done))
    return *result, steps


def test_a_few_digits_halve_the_classic_models_errors_on_new_ones(classic_model, digits):
    recognizer, tests = Recognizer(classic_model), recordings_of("digits-test")[:80]
    before, after = (
        sum(recognizer.recognize(r.read(), TASK, profile=p).text != r.text for r in tests)
        for p in (None, recognizer.adapt(digits[:30], options=TASK).profile)
    )
    assert after <= before / 2 > 0


def test_a_profile_is_small_and_its_report_tells_what_was_set_aside(adapted):
    profile, report, steps = adapted
    assert report.published
    assert report.after.error_rate <= report.before.error_rate
    assert {"stray", "again"} <= {name for name, _ in report.set_aside}
    assert len(report.set_aside) <= 4
    assert len(profile.to_bytes()) < 2_000_000
    assert steps == sorted(steps)
    assert steps[-1] == 1


def test_the_same_speech_again_or_a_weaker_method_leaves_the_current_profile(
    adapted, model, digits
):
    again = adapt(model, digits[:30], options=TASK, current=adapted[0])
    assert again.profile is None
    assert "has learned from all but" in again.report.reason
    weaker = adapt(model, digits[30:44], "fmllr", TASK, current=adapted[0])
    assert weaker.profile is None
    assert "no better than the current profile" in weaker.report.reason


def test_auto_refines_plenty_of_speech_if_held_back_speech_agrees(model, digits, monkeypatch):
    monkeypatch.setattr(stacks, "_PLENTY_SECONDS", 0)
    monkeypatch.setattr(stacks, "_LITTLE_SECONDS", 0)
    monkeypatch.setattr("voxfit.adaptation.adapt.compare", lambda *_: Verdict(True, "agreed"))
    profile, report = adapt(model, digits[:16], options=TASK)
    assert report.stages[-len(report.tried[-1].stages) :] == report.tried[-1].stages
    assert {"mrl-mst", "mcelr-quickprop"} <= {trial.stages[-1] for trial in report.tried}
    Profile.from_bytes(profile.to_bytes()).check_fits(model)
    assert profile.changes.shifts is not None
    assert report.after.log_posterior > report.before.log_posterior


def test_a_job_without_texts_claims_no_error_rate(model):
    takes = [replace(take, text=None) for take in recordings_of("digits-adapt", "jackson")[:20]]
    _, report = adapt(model, takes, "fmllr", TASK)
    assert (report.before, report.after) == (None, None)
    assert "for want of texts" in report.reason


def test_too_little_repeated_or_mislabelled_speech_gives_a_reason_and_no_profile(model, digits):
    shifted = [replace(r, text=DIGITS[(DIGITS.index(r.text) + 3) % 10]) for r in digits[:20]]
    for recordings, reason in (
        ([], "too little"),
        (digits[:3], "too little"),
        (digits[:2] * 10, "too little"),
        (shifted, "do not match what is said"),
    ):
        profile, report = adapt(model, recordings, options=TASK)
        assert (profile, report.published) == (None, False)
        assert reason in report.reason


@pytest.mark.parametrize(
    ("speaker", "wrong", "label", "options"),
    [("george", "george-20-3", "seven", TASK), ("jackson", "jackson-22-7", "two", {})],
)
def test_a_wrong_word_that_verification_passes_loses_to_its_competitors(
    model, speaker, wrong, label, options, monkeypatch
):
    monkeypatch.setattr("voxfit.adaptation.recordings.screen", lambda *_: Screening(True))
    takes = recordings_of("digits-adapt", speaker)[:30]
    takes = [replace(take, text=label) if take.id == wrong else take for take in takes]
    prepared = gather(AdaptationContext.of(model, Options(**options)), takes)
    ((name, reason),) = prepared.set_aside
    assert (name, "more like another phrase" in reason) == (wrong, True)
    assert len(prepared.utterances) == len(prepared.recordings) == 29


def test_takes_that_the_unadapted_model_mishears_are_kept(classic_model):
    takes, recognizer = recordings_of("digits-adapt", "yweweler")[:20], Recognizer(classic_model)
    assert any(recognizer.recognize(take.read(), TASK).text != take.text for take in takes)
    assert gather(AdaptationContext.of(classic_model, Options(**TASK)), takes).set_aside == []


@pytest.mark.parametrize(
    ("options", "scorer"),
    [({}, "refitted"), (TASK, "raw"), ({"preset": "fast"}, "refitted"), ({"scorer": "wmr"}, "wmr")],
)
def test_a_profile_is_validated_by_the_scorer_that_sessions_use(classic_model, options, scorer):
    context = AdaptationContext.of(classic_model, Options(**options))
    assert context.scorer(SpeakerTransforms()).name == scorer


def test_each_unusable_recording_is_named_with_its_cause(model):
    sample = SAMPLES["weather"]
    audio = read_audio(sample.path)
    hiss = np.random.default_rng(0).normal(0, 1e-5, len(audio.samples)).astype(np.float32)
    recordings = [
        Recording("textless copy", audio),
        Recording("good", audio, "The weather will be VERY nice, in the morning."),
        Recording("quieter copy", Audio(0.5 * audio.samples + hiss, 16000), sample.text),
        Recording("unreadable", lambda: read_audio(b"not audio"), "yes"),
        Recording("empty", Audio(np.zeros(0, np.float32), 16000), "yes"),
        Recording("silent", Audio(np.zeros(16000, np.float32), 16000)),
        Recording("wrong", read_audio(SAMPLES["lights"].path), SAMPLES["meeting"].text),
        Recording("unspeakable", read_audio(SAMPLES["yes"].path), "?!"),
        Recording("textless", read_audio(SAMPLES["meeting"].path)),
    ]
    prepared = gather(AdaptationContext.of(model, Options()), recordings)

    reasons = dict(prepared.set_aside)
    assert {r.id for r in recordings} - set(reasons) == {"good", "textless"}
    assert all(
        "repeats the recording good" in reasons[f"{n} copy"] for n in ("textless", "quieter")
    )
    written, heard = (
        [word for e in prepared.utterances if e.transcribed == wanted for word in e.words]
        for wanted in (True, False)
    )
    assert written == sample.text.split()
    assert len(heard) > 3
    assert set(heard) <= set(SAMPLES["meeting"].text.split())


def test_progress_may_cancel_and_a_wrong_method_is_an_error(model):
    def cancel(_share, _stage):
        raise KeyboardInterrupt

    recordings = [Recording("yes", read_audio(SAMPLES["yes"].path), "yes")]
    with pytest.raises(KeyboardInterrupt):
        adapt(model, recordings, options=TASK, progress=cancel)
    with pytest.raises(OptionsError, match="choose from auto, mllr"):
        adapt(model, recordings, "magic")


@pytest.mark.parametrize(
    ("errors", "gains", "transcribed", "better"),
    [
        ([0, 0, 0, 1], [-1, -1, -1, -1], True, True),  # clearly fewer errors decide
        ([2, 2, 2, 1], [1, 1, 1, 1], True, False),  # and so do clearly more
        ([2, 0, 2, 1], [1, 1, 1, 1], True, True),  # one more is chance
        ([0, 2, 0, 1], [1, -1, 1, -1], True, False),  # and so is one fewer
        ([1, 1, 1, 1], [0, 0, 0, 0], True, False),
        ([2, 2, 2, 2], [1, 1, 1, 1], False, True),  # differing from the old guess is no error
    ],
)
def test_errors_decide_unless_they_differ_by_chance(errors, gains, transcribed, better):
    before = [UtteranceScore(1, 5, -5.0, transcribed)] * 4
    after = [UtteranceScore(e, 5, g - 5.0, transcribed) for e, g in zip(errors, gains, strict=True)]
    assert compare(before, after).better == better


@pytest.mark.parametrize(("count", "new"), [(3, 3), (12, 12), (100, 100), (100, 4), (600, 600)])
def test_folds_are_disjoint_and_leave_something_new_to_learn(count, new):
    utterances = [AdaptationUtterance(np.zeros((300, 1)), ("word",), None) for _ in range(count)]
    eligible = set(utterances[-new:])
    folds = choose_folds(utterances, eligible)
    judged = [utterance for fold in folds for utterance in fold]
    assert len(set(judged)) == len(judged) >= min(new // 2, 16)
    assert all(fold and set(fold) < eligible for fold in folds)


def test_the_command_writes_a_profile_only_if_it_helps(digits, model, tmp_path, capsys):
    def voxfit(*arguments):
        with pytest.raises(SystemExit) as exit_:
            run(["adapt", *map(str, arguments), "--out", str(tmp_path / "p")])
        return exit_.value.code, *capsys.readouterr()

    status, out, _ = voxfit(SAMPLES["yes"].path, "--text", "yes", "--phrase", "yes")
    assert (status, list(tmp_path.iterdir())) == (3, [])
    assert "too little" in out
    status, _, err = voxfit(needs.corpus("digits-adapt"))
    assert status == 2
    assert "george, jackson" in err

    files = []
    for utterance in read_corpus(needs.corpus("digits-adapt"))[:20]:
        files.append(tmp_path / f"{utterance.id}.flac")
        files[-1].write_bytes(utterance.audio.read_bytes())
        files[-1].with_suffix(".txt").write_text(utterance.text)
    flags = "--method", "mllr", "--variances", "--options", json.dumps(TASK), "--format", "json"
    status, out, _ = voxfit(*files, *flags)
    assert (status, json.loads(out)["stages"][-1]) == (0, "mllr+variances")
    Profile.load(tmp_path / "p").check_fits(model)
    assert get_args(adapt_command.Method) == METHODS
