"""Gray-mapped constellations of unit mean power: BPSK and square QAM."""

from dataclasses import dataclass

import numpy as np

from linksim.arrays import Reals


@dataclass(frozen=True)
class Qam:
    """A grid of points, Gray-mapped along each axis. With one bit, it lies on the real axis."""

    bits: int

    @property
    def sides(self) -> tuple[int, int]:
        """The numbers of real and of imaginary levels."""
        return 2 ** ((self.bits + 1) // 2), 2 ** (self.bits // 2)

    @property
    def spacing(self) -> float:
        return float(np.sqrt(12 / sum(side**2 - 1 for side in self.sides)))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Reals:
        """Random points. The last axis but one of `shape` is the real and imaginary part."""
        wide, high = self.sides
        points = rng.integers(wide, size=shape) - (wide - 1) / 2
        points *= self.spacing
        if high == 1:
            points[..., 1, :] = 0
        return np.asarray(points)


MODULATIONS = {"bpsk": Qam(1), "qpsk": Qam(2), "16qam": Qam(4), "64qam": Qam(6), "256qam": Qam(8)}
