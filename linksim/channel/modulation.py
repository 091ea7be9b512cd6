"""Gray-mapped square QAM of unit mean power, and its error counts."""

import numpy as np

from linksim.arrays import Complexes, Ints, Reals


class Qam:
    def __init__(self, bits: int) -> None:
        self.bits, self._side = bits, 2 ** (bits // 2)
        self._spacing = np.sqrt(6 / (self._side**2 - 1))
        gray = np.arange(self._side) ^ (np.arange(self._side) >> 1)
        self._distance = np.array([[int(a ^ b).bit_count() for b in gray] for a in gray])

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Reals:
        """Random real or imaginary parts of constellation points."""
        levels = rng.integers(self._side, size=shape) - (self._side - 1) / 2
        return np.asarray(levels * self._spacing)

    def _decide(self, values: Complexes) -> Ints:
        parts = np.stack([values.real, values.imag]) / self._spacing + (self._side - 1) / 2
        return np.asarray(np.rint(parts).clip(0, self._side - 1).astype(np.intp))

    def error_rates(self, symbols: Complexes, estimates: Complexes) -> Reals:
        """Bit and symbol error rates as (2, trials), from two (trials, symbols, draws) arrays."""
        if not np.isfinite(estimates).all():
            return np.full((2, len(symbols)), np.nan)
        wrong_bits = self._distance[self._decide(symbols), self._decide(estimates)].sum(axis=0)
        per_symbol = np.stack([wrong_bits / self.bits, wrong_bits > 0])
        return np.asarray(per_symbol.mean(axis=(2, 3)))


MODULATIONS = {"qpsk": Qam(2), "16qam": Qam(4), "64qam": Qam(6)}
