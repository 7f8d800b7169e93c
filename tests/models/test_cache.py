import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.support.waiting import TIMEOUT
from voxfit.errors import ModelError
from voxfit.models.cache import cached, digest_files


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("VOXFIT_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def writing(text):
    return lambda folder: (folder / "value").write_text(text)


def read(folder):
    return (folder / "value").read_text()


def test_a_thing_is_built_once():
    assert cached("thing", writing("first"), read) == "first"
    assert cached("thing", writing("second"), read) == "first"


def test_a_latecomer_waits_for_the_builder():
    building, waiting = threading.Event(), threading.Event()

    def build(folder):
        building.set()
        assert waiting.wait(TIMEOUT)
        writing("first")(folder)

    with ThreadPoolExecutor() as pool:
        first = pool.submit(cached, "thing", build, read)
        assert building.wait(TIMEOUT)
        assert cached("thing", writing("second"), read, lambda _: waiting.set()) == "first"
        assert first.result() == "first"


def test_a_process_that_dies_while_building_leaves_nothing_behind(cache):
    script = """
import os
from voxfit.models.cache import cached
cached("thing", lambda folder: ((folder / "value").write_text("half"), os._exit(9)), print)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert list(cache.glob(".thing*"))
    assert cached("thing", writing("whole"), read) == "whole"
    assert not list(cache.glob(".thing*"))


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("")])
def test_a_damaged_thing_is_built_again(cache, damage):
    cached("thing", writing("first"), read)
    damage(cache / "thing" / "value")
    assert cached("thing", writing("second"), read) == "second"


def test_an_unusable_cache_names_the_remedy(cache):
    cache.write_text("a file")
    with pytest.raises(ModelError, match="VOXFIT_CACHE_DIR"):
        cached("thing", writing("first"), read)


def test_the_key_follows_content_and_facts(tmp_path):
    path = tmp_path / "source"
    path.write_text("one")
    key = digest_files([path], 1)
    assert digest_files([path], 1) == key != digest_files([path], 2)
    path.write_text("two")
    assert digest_files([path], 1) != key
