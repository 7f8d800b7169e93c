import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.samples import SAMPLES
from tests.support.server import running_server
from voxfit_client import Client, ServerError
from voxfit_server.config.keys import DEFAULT_TENANT


@pytest.fixture(scope="module")
def own(recognizer):
    with running_server(recognizer, cached_language_models=1) as server:
        yield server


@pytest.mark.parametrize(
    ("source", "kind"),
    [
        ('["yes", "no", "ring 李明"]', None),
        ('["李明"]', "keywords"),
        ("#JSGF V1.0; grammar g; public <a> = yes | 李明;", None),
        ("intents: {Ring: {data: [{sentences: [ring 李明]}]}}", None),
        ("#JSGF V1.0; grammar g; public <a> = <b>;", None),
    ],
)
def test_what_no_session_could_use_replaces_nothing(own, source, kind):
    with Client(own.url) as client:
        client.put_language_model("answers", ["yes", "no"])
        with pytest.raises(ServerError) as refused:
            client.put_language_model("answers", source.encode(), kind=kind)
        assert refused.value.status == 422
        assert client.recognize(SAMPLES["yes"].path, language_model="answers").text == "yes"


def test_callers_who_miss_the_cache_together_share_one_compilation(own, model):
    with Client(own.url) as client:
        for name in ("evicted", "kept"):
            client.put_language_model(name, [name])
    everyone = threading.Barrier(8)

    def get(_):
        everyone.wait()
        return own.engine.resources.language_model(DEFAULT_TENANT, "evicted", model)

    with ThreadPoolExecutor(8) as pool:
        compiled = list(pool.map(get, range(8)))
    assert len(set(map(id, compiled))) == 1
    assert list(compiled[0].words) == ["evicted"]
