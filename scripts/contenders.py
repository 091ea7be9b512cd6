"""The links that benchmark.py times against linksim, each written for one scheme alone.

A link is written once, on signals of unit power, and runs on a kit of array operations: NumPy's
or Sionna's. Arrays are (trials, ..., columns). A column is one draw of symbols and noise at one
setting of the noise levels, so all columns share the channels and their inverses.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numba
import numpy as np

SNR_DB = np.arange(0, 151, 10.0)
POWER = 10 ** (SNR_DB / 10)
DRAWS = 2
MOST_ERRORS = 4.5  # standard errors between a contender's rates and linksim's


class NumpyKit:
    """Runs a column per SNR point and draw."""

    concatenate = staticmethod(np.concatenate)

    def __init__(self, levels: np.ndarray) -> None:
        """`levels` is (1 + phases, points): 1 for the symbols, then each phase's noise."""
        self.rng, self.levels = np.random.default_rng(1), levels

    def gaussian(self, *shape: int, scale: float = 1.0) -> Any:
        values = self.rng.standard_normal((*shape, 2))
        values *= scale * np.sqrt(0.5)
        return values.view(complex)[..., 0]

    def source(self, kind: int, *shape: int) -> Any:
        values = self.gaussian(*shape, 1, DRAWS) * self.levels[kind, :, None]
        return values.reshape(*shape, -1)

    def channel(self, *shape: int) -> Any:
        return self.gaussian(*shape, scale=shape[-1] ** -0.5)

    def transmit(self, h: Any, x: Any, phase: int) -> Any:
        y = h @ x
        y += self.source(phase, *y.shape[:-1]) * h.shape[-1] ** -0.5
        return y

    def zero_force(self, h: Any, y: Any) -> Any:
        if h.shape[-1] == 1:
            return y * (1 / h)
        if h.shape[-1] > 2:
            return np.linalg.inv(h) @ y
        a, b, c, d = h[..., 0, 0], h[..., 0, 1], h[..., 1, 0], h[..., 1, 1]
        inverse = np.stack([d, -b, -c, a], axis=-1) / (a * d - b * c)[..., None]
        return inverse.reshape(h.shape) @ y

    def ratios(self, symbols: Any, estimates: Any) -> np.ndarray:
        """S / R as (trials, streams, points). For two draws, R is a determinant."""
        first, second = estimates[..., 0::2], estimates[..., 1::2]
        residual = first * symbols[..., 1:2] - second * symbols[..., :1]
        energy = _abs2(symbols[..., :DRAWS]).sum(axis=-1, keepdims=True)
        return (_abs2(first) + _abs2(second)) * energy / _abs2(residual)


class SuperposedKit(NumpyKit):
    """Borrows linksim's shortcut: a column per class of sources, summed for each SNR point."""

    def __init__(self, levels: np.ndarray) -> None:
        super().__init__(np.eye(len(levels)))
        self.blend = np.kron(levels, np.eye(DRAWS)) + 0j

    def ratios(self, symbols: Any, estimates: Any) -> np.ndarray:
        blended = estimates.reshape(-1, len(self.blend)) @ self.blend
        return super().ratios(symbols, blended.reshape(*estimates.shape[:-1], -1))


class SionnaKit(NumpyKit):
    """Sionna's channel blocks and equaliser, with each column as an item of the batch."""

    def __init__(self, levels: np.ndarray) -> None:
        import torch
        from sionna import phy

        torch.set_num_threads(1)
        phy.config.precision, phy.config.seed = "double", 1
        self.torch, self.phy, self.concatenate = torch, phy, torch.concatenate
        self.variances = torch.from_numpy(levels.repeat(DRAWS, axis=1) ** 2)
        self.apply = phy.channel.ApplyFlatFadingChannel()

    def source(self, kind: int, *shape: int) -> Any:
        return self.phy.utils.complex_normal([*shape, DRAWS]).tile(len(POWER))

    def channel(self, *shape: int) -> Any:
        draw = self.phy.channel.GenerateFlatFadingChannel(shape[-1], shape[-2])
        return draw(int(np.prod(shape[:-2]))).reshape(shape) * shape[-1] ** -0.5

    def transmit(self, h: Any, x: Any, phase: int) -> Any:
        variance = (self.variances[phase] / h.shape[-1]).reshape(*[1] * (h.dim() - 2), -1)
        return self.apply(x.mT, h[..., None, :, :], variance).mT

    def zero_force(self, h: Any, y: Any) -> Any:
        covariance = self.torch.eye(h.shape[-2])
        return self.phy.mimo.zf_equalizer(y.mT, self.per_column(h), covariance)[0].mT

    def per_column(self, h: Any) -> Any:
        return h[..., None, :, :].expand(*h.shape[:-2], len(POWER) * DRAWS, -1, -1)

    def ratios(self, symbols: Any, estimates: Any) -> np.ndarray:
        return super().ratios(symbols.numpy(), estimates.numpy())


class SharingSionnaKit(SionnaKit):
    """Lets the columns broadcast against one channel, so that Sionna inverts it only once."""

    def per_column(self, h: Any) -> Any:
        return h[..., None, :, :]


def _abs2(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def noise_levels(senders: list[int]) -> np.ndarray:
    """The kits' `levels`, for phases that each forward the outputs of the one before."""
    levels, sent = [np.ones_like(POWER)], 1.0
    for count in senders:
        levels.append(np.sqrt(sent / POWER))
        sent = sent + levels[-1] ** 2 / count
    return np.array(levels)


def _sum_rates(kit: NumpyKit, symbols: Any, estimates: Any, slots: int) -> np.ndarray:
    shape = (len(symbols), -1, symbols.shape[-1])
    ratios = kit.ratios(symbols.reshape(shape), estimates.reshape(shape))
    return (np.log(ratios).sum(axis=1) - ratios.shape[1] / (DRAWS - 1)) / (slots * np.log(2))


def x_output_feedback(kit: NumpyKit, trials: int, users: int) -> np.ndarray:
    """Sum rates as (trials, points)."""
    symbols, h = kit.source(0, trials, users, users), kit.channel(trials, users, users, users)
    heard = kit.transmit(h, symbols, 1)  # (trials, slot, receiver, columns)
    pairs = np.array(list(combinations(range(users), 2)))
    swap, sent = kit.channel(trials, len(pairs), 2, 2), heard[:, pairs[:, [1, 0]], pairs]
    rest = kit.transmit(swap, sent, 2) - swap[..., [0, 1], [0, 1], None] * sent
    wanted = kit.zero_force(swap[..., [0, 1], [1, 0], None, None], rest[..., None, :])
    heard[:, pairs, pairs[:, [1, 0]]] = wanted[..., 0, :]
    return _sum_rates(kit, symbols, kit.zero_force(h, heard), users + len(pairs))


def ic_output_feedback(kit: NumpyKit, trials: int, users: int = 4) -> np.ndarray:
    """Four users. Triple r lacks user r, and its slot j is for the members other than j."""
    three, four = np.arange(3), np.arange(users)
    rest3 = np.array([np.delete(three, k) for k in three])
    rest4 = np.array([np.delete(four, k) for k in four])
    symbols, h1 = kit.source(0, trials, 4, 3, 2), kit.channel(trials, 4, 3, 3, 2)
    y1 = kit.transmit(h1, symbols, 1)  # rows 0 and 1 are the senders' receivers; row 2 overhears
    x2, h2 = y1[:, :, :, 2], kit.channel(trials, 4, 4, 3)
    y2 = kit.transmit(h2, x2, 2)  # row 3 overhears
    x3, h3 = y2[:, :, 3], kit.channel(trials, 4, 3, 4)
    y3 = kit.transmit(h3, x3[:, None], 3)  # (trials, receiver, slot, columns)

    r, t = four[:, None, None], three[:, None]
    own = h3[:, r, t, r] * x3[:, :, None]
    got3 = kit.zero_force(h3[:, r, t, rest4[:, None]], y3 - own)
    place = four[:, None] - (four[:, None] > rest4)  # of triple r among those of its member
    rows = np.stack([three, np.full(3, 3)], axis=1)
    y = kit.concatenate([y2[:, :, :3, None], got3[:, rest4, place][:, :, :, None]], axis=3)
    y = y - h2[:, :, rows, t][..., None] * x2[:, :, :, None]
    got2 = kit.zero_force(h2[:, :, rows[..., None], rest3[:, None]], y)
    relayed = got2[:, :, rest3, t - (t > rest3)]  # (trials, triple, slot, sender, columns)
    y = kit.concatenate([y1[:, :, :, :2, None], relayed[:, :, :, :, None]], axis=4)
    got1 = kit.zero_force(h1[:, :, :, np.array([[0, 2], [1, 2]])], y)
    return _sum_rates(kit, symbols, got1[:, :, :, [0, 1], [0, 1]], 19)


def x_output_feedback_joint(
    rng: np.random.Generator, trials: int, users: int, snr_db: np.ndarray
) -> np.ndarray:
    """Joint decoding: each receiver sees a square channel whose forwarded rows are noisier."""
    h = rng.standard_normal((trials, users, users, users, 2)).view(complex)[..., 0] / 2**0.5
    swap = rng.exponential(size=(trials, users, users))  # |h|^2 of the link that forwards a row
    swap[:, range(users), range(users)] = np.inf  # the receiver has heard that row itself
    gram, eye, nats = h @ h.conj().swapaxes(-1, -2), np.eye(users), []
    for power in 10 ** (snr_db / 10):
        noise = 1 + (users + 1 / power) / swap
        whole = np.linalg.slogdet(power * gram + noise[..., None] * eye)[1]
        nats.append((whole - np.log(noise).sum(axis=-1)).sum(axis=-1))
    return np.stack(nats, axis=1) / (np.log(2) * users * (users + 1) / 2)


def standard_errors_off(samples: np.ndarray, expected: Any) -> float:
    """How far sum rates, as (trials, points), are from a result of linksim at the worst point."""
    error = np.hypot(samples.std(axis=0) / np.sqrt(len(samples)), expected.sum_rate_ci95 / 1.96)
    return (abs(samples.mean(axis=0) - expected.sum_rate) / error).max()


Link = Callable[[NumpyKit, int, int], np.ndarray]


@numba.njit
def draw_only(rng: np.random.Generator, count: int) -> float:
    """The floor: the time that it takes just to draw the normals."""
    total = 0.0
    for _ in range(count):
        total += rng.standard_normal()
    return total
