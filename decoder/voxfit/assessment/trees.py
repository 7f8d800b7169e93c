"""Boosted regression trees, as plain arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Doubles, Floats, Ints


class Forest(NamedTuple):
    """Complete binary trees of one depth, in heap order. Their leaves add up to the prediction."""

    inputs: tuple[str, ...]
    column: Ints  # (trees, 2 ** depth - 1): the input that each node tests
    threshold: Floats  # likewise: a greater value goes right
    leaf: Floats  # (trees, 2 ** depth)

    def __call__(self, columns: Mapping[str, np.ndarray | float]) -> Doubles:
        rows = np.column_stack([columns[name] for name in self.inputs]).astype(np.float32)
        trees, nodes = self.column.shape
        tree, row = np.arange(trees), np.arange(len(rows))[:, None]
        node = np.zeros((len(rows), trees), np.intp)
        for _ in range(nodes.bit_length()):
            node = 2 * node + 1 + (rows[row, self.column[tree, node]] > self.threshold[tree, node])
        return self.leaf[tree, node - nodes].sum(axis=1, dtype=np.float64)
