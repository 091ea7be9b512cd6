"""Which blocks share a calibrated number."""

import numpy as np

from linksim.arrays import Ints
from linksim.compiler.graph import Graph
from linksim.compiler.signatures import Hashes, scramble


class Classes:
    """Classes of alike blocks, each of which shares a calibrated number, such as a gain."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._numbers: dict[int, int] = {}
        self.stage: list[int] = []  # of the calibration, at which each class can be set

    def __len__(self) -> int:
        return len(self.stage)

    def classify(self, values: Ints, salt: Hashes | int = 0) -> Ints:
        """The class of each row of `values`, which are those that the number depends on."""
        keys = scramble(self._graph.signature.data[values]).sum(axis=1) + scramble(salt)
        distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        for key, row in zip(distinct.tolist(), first, strict=True):
            if key not in self._numbers:
                self._numbers[key] = len(self)
                self.stage.append(int(self._graph.stage.data[values[row]].max()) + 1)
        return np.array([self._numbers[key] for key in distinct.tolist()], np.int32)[inverse]
