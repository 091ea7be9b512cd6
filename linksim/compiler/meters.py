"""The taps that measure how much power each transmitter sends in each phase."""

import numpy as np

from linksim.arrays import Reals
from linksim.compiler.calibration import Calibration
from linksim.compiler.graph import Taps, tap
from linksim.compiler.network import Network
from linksim.kernels.instructions import Op


class Meters:
    """A meter per transmitter, phase and gain class. `power` merges the classes."""

    def __init__(self, first: np.ndarray, weights: Reals) -> None:
        self._first, self.weights = first, weights

    def power(self, energy: Reals) -> Reals:
        """From each meter's energy to each (phase, transmitter) pair's mean power over P."""
        return np.add.reduceat(energy * self.weights, self._first)


def meter_power(network: Network, calibration: Calibration, draws: int) -> tuple[Taps, Meters]:
    sends, classes = network.sends, len(calibration.amplitudes)
    phase = network.blocks.phase[sends.slot].astype(np.int64)
    pair = phase * network.nodes.transmitters + sends.transmitter
    meters, meter = np.unique(pair * classes + sends.gain_class, return_inverse=True)
    _, first, merged = np.unique(meters // classes, return_index=True, return_inverse=True)
    samples = draws * np.bincount(merged[meter[sends.begins_beam]])[merged, None]
    weights = calibration.amplitudes[meters % classes] ** 2 / calibration.power / samples
    return tap(Op.POWER, sends.value, meter), Meters(first, weights)
