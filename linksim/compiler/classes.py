"""Which blocks share a calibrated number."""

import numpy as np

from linksim.arrays import Ints
from linksim.compiler.graph import Graph
from linksim.compiler.signatures import Hashes, scramble


def numbered(numbers: dict[int, int], keys: Hashes) -> tuple[Ints, Ints]:
    """The number of each key, and the first position of each key that was not in `numbers` yet."""
    distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    known = len(numbers)
    found = np.array([numbers.setdefault(key, len(numbers)) for key in distinct.tolist()], np.int32)
    return found[inverse], first[found >= known]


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
        classes, new = numbered(self._numbers, keys)
        self.stage += (self._graph.stage.data[values[new]].max(axis=1) + 1).tolist()
        return classes
