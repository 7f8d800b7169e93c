import numpy as np
import pytest

from voxfit import storage
from voxfit.training.data import Data
from voxfit.training.shards import ShardInfo
from voxfit.training.workers import Workers


@pytest.fixture
def as_data(tmp_path):
    """Makes `Data` of (words, frames, voice) triples, each word being one phone."""

    def make(utterances, shards=2):
        infos = []
        for index, rows in enumerate(np.array_split(np.arange(len(utterances)), shards)):
            words, frames, voices = zip(*(utterances[row] for row in rows), strict=True)
            arrays = {
                "voices": np.unique(voices, return_inverse=True)[1].astype(np.int32),
                "bounds": np.cumsum([0, *map(len, frames)], dtype=np.int32),
                "frames": np.concatenate(frames).astype(np.float32),
                "levels": np.concatenate(frames)[:, 0].astype(np.float32),
            }
            folder, meta = tmp_path / f"shard{index}", {"ids": list(map(str, rows)), "words": words}
            storage.save(folder, "training shard", 2, meta, arrays)
            infos.append(ShardInfo(folder, len(arrays["frames"])))
        identity = np.eye(frames[0].shape[1], dtype=np.float32)
        return Data(infos, identity, lambda word: [[word]], Workers(2))

    return make
