"""Which blocks share a calibrated setting."""

import numpy as np

from linksim.arrays import Ints
from linksim.compiler.graph import Graph
from linksim.compiler.signatures import Hashes, scramble


class Knobs:
    """Classes of alike blocks, each of which shares a calibrated setting: a gain, or a ridge."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}
        self.level: list[int] = []
        self.width: list[int] = []

    def classify(self, graph: Graph, values: Ints, salt: int) -> Ints:
        """The class of each row of `values`, which are those that the setting depends on."""
        keys: Hashes = scramble(graph.signature.data[values]).sum(axis=1) + scramble(salt)
        distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        for key, row in zip(distinct.tolist(), first, strict=True):
            if key not in self._numbers:
                self._numbers[key] = len(self.level)
                self.level.append(int(graph.level.data[values[row]].max()) + 1)
                self.width.append(salt)
        return np.array([self._numbers[key] for key in distinct.tolist()], np.int32)[inverse]
