"""Adaptation data that is too little, mislabelled or duplicated does no harm, and says why."""

import pytest

from tests.support.samples import SAMPLES
from tests.support.server import running_server
from tests.support.sounds import written
from voxfit_client import Client
from voxfit_server.worker.adapting import Adapter
from voxfit_server.worker.runner import Worker

WEATHER, MEETING, LIGHTS = (SAMPLES[name] for name in ("weather", "meeting", "lights"))


@pytest.fixture(params=["cli", "rest"])
def enrol(request, command, saved, recognizer, tmp_path):
    """Takes pairs of samples and text. Gives the report, and whether a profile came of them."""

    def by_command(takes):
        files = [saved(written(samples)) for samples, _ in takes]
        texts, out = [f"--text={text}" for _, text in takes], tmp_path / "profile"
        return command("adapt", *files, *texts, "--out", out).body, out.exists()

    def by_job(takes):
        with running_server(recognizer) as server, Client(server.url) as client:
            for samples, text in takes:
                client.upload("ann", written(samples), text, adapt=False)
            job, store, settings = client.adapt("ann"), server.engine.store, server.engine.settings
            assert Worker(store, settings, Adapter(store, settings)).run_one()
            return client.job(job.id).model_dump()["result"], bool(client.speaker("ann").profile)

    return by_command if request.param == "cli" else by_job


@pytest.mark.parametrize(
    ("takes", "reason", "set_aside"),
    [
        ([(LIGHTS.samples, LIGHTS.text)], "too little", []),
        (
            [(WEATHER.samples, MEETING.text), (MEETING.samples, WEATHER.text)],
            "do not match",
            ["correct its text"] * 2,
        ),
        (
            [(WEATHER.samples * gain, WEATHER.text) for gain in (1, 0.9, 0.8, 0.7)],
            "too little",
            ["repeats"] * 3,
        ),
    ],
    ids=["too little", "mislabelled", "duplicated"],
)
def test_poor_data_makes_no_profile(enrol, takes, reason, set_aside):
    report, has_profile = enrol(takes)
    assert not has_profile
    assert reason in report["reason"]
    for cause, entry in zip(set_aside, report["set_aside"], strict=True):
        assert cause in str(entry)
