import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from voxfit_server.resources.cache import Cache


def test_the_value_used_longest_ago_goes_first():
    cache, made = Cache(2), []
    for key in "abacab":
        cache.get(key, lambda key=key: made.append(key))
    assert made == list("abcb")


def test_threads_that_miss_together_share_one_value():
    cache, everyone = Cache(1), threading.Barrier(8)

    def get(_):
        everyone.wait()
        return cache.get("key", object)

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(get, range(8)))) == 1


def test_a_failure_is_not_kept():
    cache = Cache(1)
    with pytest.raises(ZeroDivisionError):
        cache.get("key", lambda: 1 / 0)
    assert cache.get("key", lambda: 2) == 2
