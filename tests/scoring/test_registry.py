import itertools
import re
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from tests.support.needs import ROOT
from tests.support.samples import SAMPLES
from voxfit import Audio, Recognizer
from voxfit.errors import ModelError, OptionsError
from voxfit.scoring import registry
from voxfit.scoring.registry import Scorers
from voxfit.scoring.tables import PART, Tables

SAMPLE = SAMPLES["weather"]
TRANSFORMATIONS = ["rank", "cohort", "all-others", "wmr"]
NAMES = ["raw", *TRANSFORMATIONS] + [
    name
    for source in ("refitted", "regression")
    for name in (source, *(f"{source}+{t}" for t in TRANSFORMATIONS))
]


@pytest.fixture(scope="module")
def scorers(model):
    return Scorers(model)


@pytest.fixture(scope="module")
def frames(model):
    return model.front_end.features(Audio(SAMPLE.samples, 16000))[40:80]


@pytest.fixture
def fresh_registry(monkeypatch):
    for kind in ("_SOURCES", "_TRANSFORMATIONS"):
        monkeypatch.setattr(registry, kind, dict(getattr(registry, kind)))
    registry._register_installed.cache_clear()
    yield
    registry._register_installed.cache_clear()


def test_the_default_model_offers_every_pair(scorers):
    assert scorers.names == NAMES
    assert scorers.get("raw+rank") is scorers.get("rank")
    assert scorers.get(None, "grammar").name == "raw"


@pytest.mark.parametrize("name", NAMES)
def test_every_scorer_hears_the_right_phrase(recognizer, name):
    phrases = [sample.text for sample in SAMPLES.values()]
    options = {"scorer": name, "phrases": phrases, "reject": False}
    assert recognizer.recognize(SAMPLE.path, options).text == SAMPLE.text


@pytest.mark.parametrize("name", ["rank", "cohort", "regression+wmr"])
def test_a_frame_scores_the_same_in_any_block(model, scorers, frames, name):
    scorer = scorers.get(name)
    np.testing.assert_allclose(scorer.score(frames, 19, 22), scorer.score(frames)[19:22], atol=1e-5)
    assert scorer.score(frames[:0]).shape == (0, len(model.acoustic.codebook_of))


@pytest.mark.parametrize("name", ["raw", "refitted", "regression"])
def test_a_speakers_transform_is_applied_to_the_frames(model, scorers, frames, name):
    size = frames.shape[1]
    transform = np.hstack([0.5 * np.eye(size), np.ones((size, 1))], dtype=np.float32)
    found = scorers.adapted(replace(model.acoustic), transform).get(name).score(frames)
    np.testing.assert_allclose(found, scorers.get(name).score(0.5 * frames + 1), atol=1e-3)


def test_refitted_is_raw_on_the_mixtures_of_the_tables(classic_model):
    model, scorers = classic_model, Scorers(classic_model)
    frames = model.front_end.features(Audio(SAMPLE.samples, 16000))[40:80]
    own = Tables.load(model.part(PART), model.acoustic).regressions
    acoustic = replace(
        model.acoustic, means=own.means, variances=own.variances, weights=own.weights.astype("f4")
    )
    found = scorers.get("refitted").score(frames)
    np.testing.assert_array_equal(found, scorers.adapted(acoustic, None).get("raw").score(frames))
    assert np.abs(found - scorers.get("raw").score(frames)).mean() > 0.1


@pytest.mark.parametrize("name", ["refitted", "regression"])
def test_a_speakers_means_replace_the_refitted_ones(model, scorers, frames, name):
    refitted = Tables.load(model.part(PART), model.acoustic).regressions.means
    adapted = scorers.adapted(replace(model.acoustic, means=refitted + 4), None).get(name)
    expected = scorers.get(name).score(frames)
    np.testing.assert_allclose(adapted.score(frames + 4), expected, atol=0.05)


def test_a_model_without_tables_keeps_the_scorers_that_need_none(model, frames):
    bare = Scorers(model, Tables())
    assert bare.names == ["raw", "rank", "all-others", "wmr"]
    assert bare.get(None).name == "raw"
    best = np.sort(bare.get("rank").score(frames), axis=1)[:, ::-1][:, :3]
    np.testing.assert_allclose(np.exp(np.median(best, axis=0)), [1, 1 / 2, 1 / 3], rtol=1e-5)
    with pytest.raises(OptionsError, match="voxfit model estimate"):
        bare.get("regression+rank")


@pytest.mark.parametrize("name", ["best", "rank+wmr", "rank+regression", "regression+", "+"])
def test_an_unknown_name_is_answered_with_the_choices(scorers, name):
    with pytest.raises(OptionsError, match="choose from raw, rank"):
        scorers.get(name)


def test_damaged_tables_are_refused(model, tmp_path):
    folder = shutil.copytree(model.part(PART), tmp_path / PART)
    np.save(folder / "cohorts.npy", np.ones((3, 3), bool))
    with pytest.raises(ModelError, match="the cohorts must be"):
        Tables.load(folder, model.acoustic)
    Tables(tunings={"raw": {"beam": -1}}).save(folder)
    with pytest.raises(ModelError, match="must be positive"):
        Tables.load(folder, model.acoustic)


def install(folder, entry_points):
    """What pip leaves in site-packages."""
    info = folder / "example-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: example\nVersion: 1.0\n")
    lines = [
        f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in points.items())
        for group, points in entry_points.items()
    ]
    (info / "entry_points.txt").write_text("".join(lines))


@pytest.mark.usefixtures("fresh_registry")
def test_the_manuals_plug_in_works(model, frames, tmp_path, monkeypatch):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/scorers.md").read_text(), re.S))
    (tmp_path / "floored.py").write_text(blocks["python"])
    install(tmp_path, tomllib.loads(blocks["toml"])["project"]["entry-points"])
    monkeypatch.syspath_prepend(tmp_path)
    recognizer = Recognizer(model)
    assert {"floored", "regression+floored"} <= set(recognizer.scorers)
    assert np.ptp(Scorers(model).get("floored").score(frames), axis=1) == pytest.approx(25)
    options = {"scorer": "floored", "phrases": [SAMPLE.text, "never mind"], "reject": False}
    assert recognizer.recognize(SAMPLE.path, options).text == SAMPLE.text


@pytest.mark.usefixtures("fresh_registry")
def test_a_broken_plug_in_spoils_only_itself(model, tmp_path, monkeypatch):
    install(tmp_path, {"voxfit.sources": {"lost": "no_such_module:build"}})
    monkeypatch.syspath_prepend(tmp_path)
    scorers = Scorers(model)
    assert scorers.get("rank").name == "rank"
    with pytest.raises(OptionsError, match="reinstall"):
        scorers.get("lost")


@pytest.mark.usefixtures("fresh_registry")
@pytest.mark.parametrize("task", [{}, {"phrases": ["yes", "no"]}])
def test_a_stream_outlives_a_frame_that_a_plug_in_finds_impossible(model, task):
    blocks = itertools.count()

    def forbid_one_frame(scores):
        if next(blocks) == 2:
            scores[0] = -np.inf
        return scores

    registry.register_transformation("strict", lambda _: forbid_one_frame)
    session = Recognizer(model).session({"scorer": "strict", **task})
    hush = np.random.default_rng(0).normal(0, 2e-4, 32000).astype(np.float32)
    segments = session.accept(np.concatenate([hush, SAMPLES["yes"].samples, hush]))
    assert [segment.text for segment in segments if segment.accepted] == ["yes"]


@pytest.mark.usefixtures("fresh_registry")
def test_registering_refuses_a_name_in_use(model, frames):
    registry.register_transformation("negated", lambda _: np.negative)
    scorers = Scorers(model)
    assert (scorers.get("negated").score(frames) == -scorers.get("raw").score(frames)).all()
    for name in ("negated", "raw", "a+b"):
        with pytest.raises(OptionsError, match="unused name"):
            registry.register_source(name, lambda _: None)
