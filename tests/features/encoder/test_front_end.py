"""A stored encoder that is missing, damaged or up to no good."""

import hashlib
import json

import numpy as np
import pytest

from tests.support.samples import SAMPLES
from voxfit import Audio, ModelError
from voxfit.features.kinds import load_front_end


@pytest.fixture
def folder(model, tmp_path):
    model.front_end.save(tmp_path / "front_end")
    return tmp_path / "front_end"


def edit_header(folder, **changes):
    header = json.loads((folder / "meta.json").read_text())
    header["meta"] |= changes
    (folder / "meta.json").write_text(json.dumps(header))


def put_graph(folder, graph):
    """With a checksum to match, as only someone who means it would write."""
    (folder / "encoder.onnx").write_bytes(graph)
    edit_header(folder, sha256=hashlib.sha256(graph).hexdigest())


def test_it_gives_the_same_features_once_stored(model, folder):
    audio = Audio(SAMPLES["yes"].samples, 16000)
    stored = load_front_end(folder).features(audio)
    np.testing.assert_array_equal(stored, model.front_end.features(audio))


def test_a_missing_graph_is_named(folder):
    (folder / "encoder.onnx").unlink()
    with pytest.raises(ModelError, match=r"missing or damaged.*encoder\.onnx"):
        load_front_end(folder)


def test_one_changed_weight_is_noticed(folder):
    graph = bytearray((folder / "encoder.onnx").read_bytes())
    graph[len(graph) // 2] ^= 1
    (folder / "encoder.onnx").write_bytes(graph)
    with pytest.raises(ModelError, match="not the file that was written"):
        load_front_end(folder)


@pytest.mark.parametrize("kept", [0, 100, 1_000_000])
def test_a_graph_that_is_cut_short_does_not_run(folder, kept):
    put_graph(folder, (folder / "encoder.onnx").read_bytes()[:kept])
    with pytest.raises(ModelError, match="does not run"):
        load_front_end(folder)


def test_a_graph_cannot_name_other_files(folder):
    onnx = pytest.importorskip("onnx", reason="needs the train extra")
    graph = onnx.load(folder / "encoder.onnx")
    onnx.save(graph, folder / "split.onnx", save_as_external_data=True, location="weights.bin")
    put_graph(folder, (folder / "split.onnx").read_bytes())
    with pytest.raises(ModelError, match="refers to other files"):
        load_front_end(folder)


@pytest.mark.parametrize(
    "change", [{"chunk": 64}, {"chunk": "32"}, {"past_chunks": 0}, {"positions": 10**6}]
)
def test_settings_that_are_not_the_graphs_are_refused(folder, change):
    edit_header(folder, **change)
    with pytest.raises(ModelError, match="missing or damaged"):
        load_front_end(folder)


def test_a_graph_cannot_run_for_ever(folder):
    onnx = pytest.importorskip("onnx", reason="needs the train extra")
    graph = onnx.load(folder / "encoder.onnx")
    graph.graph.node.append(onnx.helper.make_node("Loop", ["", ""], ["never"]))
    put_graph(folder, graph.SerializeToString())
    with pytest.raises(ModelError, match="has a loop"):
        load_front_end(folder)
