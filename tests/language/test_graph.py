import math
from dataclasses import replace

import numpy as np
import pytest

from voxfit.errors import ModelError
from voxfit.language.graph import WordGraph

ARCS = [(0, "b", 1, -1), (0, "a", 1, -1), (0, "a", 2, -2), (1, "c", 3, -5), (2, "c", 3, -1)]


def ints(*values):
    return np.array(values, np.int32)


@pytest.fixture
def graph():
    return WordGraph.from_arcs(ARCS, {3: -0.5})


def test_score_is_that_of_the_best_path(graph):
    assert (graph.score("ac"), graph.score("bc")) == (-3.5, -6.5)
    assert {graph.score(words) for words in ("", "a", "ca", "az")} == {-math.inf}


def test_back_off_serves_only_words_without_an_arc():
    graph = WordGraph.from_arcs([(0, "a", 0, -1), (0, "b", 0, -1), (1, "a", 0, -9)], {0: 0}, 1)
    graph = replace(graph, backoff_state=ints(-1, 0), backoff_logp=np.float32([0, -2]))
    assert (graph.score("a"), graph.score("b")) == (-9, -3)


def test_round_trip(graph, tmp_path):
    graph.save(tmp_path / "graph")
    assert WordGraph.load(tmp_path / "graph").score("ac") == -3.5


def test_a_long_back_off_chain_is_no_cycle():
    graph = WordGraph.from_arcs([], {999: 0})
    chain = np.arange(-1, 999, dtype=np.int32)
    replace(graph, backoff_state=chain).validate()
    chain[0] = 999
    with pytest.raises(ModelError, match="cycle"):
        replace(graph, backoff_state=chain).validate()


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("words", ("a", "a", "c"), "listed twice"),
        ("words", ("a", "b"), "arc_word is out of range"),
        ("words", ("a", 1, "c"), "not a list of names"),
        ("start", 4, "start"),
        ("start", 0.0, "start"),
        ("first_arc", ints(), "does not span"),
        ("first_arc", ints(0, 3, 4, 4, 4), "does not span"),
        ("first_arc", ints(0, 4, 3, 5, 5), "out of order"),
        ("arc_word", ints(1, 0, 0, 2, 2), "not sorted"),
        ("arc_target", ints(1, 2, 1, 3, -1), "out of range"),
        ("arc_target", ints(1, 2), "2 entries"),
        ("arc_target", np.zeros(5, np.int64), "int32"),
        ("arc_logp", np.full(5, np.nan, np.float32), "not finite"),
        ("final_logp", np.full(4, np.inf, np.float32), "not finite"),
        ("backoff_state", ints(-1, 4, -1, -1), "out of range"),
        ("backoff_state", ints(-1, 1, -1, -1), "cycle"),
        ("backoff_state", ints(-1, 2, 3, 1), "cycle"),
        ("backoff_state", ints(1, -1, -1, -1), "two arcs"),
    ],
)
def test_damage_is_found_on_loading(graph, tmp_path, field, value, message):
    damaged = replace(graph, **{field: value})
    with pytest.raises(ModelError, match=message):
        damaged.validate()
    if field != "start":
        damaged.save(tmp_path / "graph")
        with pytest.raises(ModelError, match=message):
            WordGraph.load(tmp_path / "graph")
