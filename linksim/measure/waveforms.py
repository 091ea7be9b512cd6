"""The waveforms of a single trial, in the model's units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linksim.arrays import Complexes, Ints, Reals
from linksim.channel.links import Links
from linksim.compiler.calibration import Calibration
from linksim.compiler.graph import tap
from linksim.compiler.network import Network
from linksim.errors import InputError, RunError, SchemeError, carry_on
from linksim.kernels.instructions import NONE, Op
from linksim.kernels.lanes import LANES, allocate, by_trial
from linksim.measure.decoders import DECODERS
from linksim.measure.losses import Losses
from linksim.measure.setup import Compiled, Setup
from linksim.runtime.draws import Draw, Normals, derive, draw_trials, known_channels
from linksim.runtime.passes import run_passes
from linksim.schedule.blocks import Schedule
from linksim.schedule.naming import signal_name
from linksim.schedule.planner import plan


@dataclass(frozen=True, eq=False)
class Trace:
    """One trial with M transmit antennas, K receive antennas and N symbols. Indices start at 0.

    `trace` returns it. Antennas are counted node after node.

    h: (slots, K, M), the channels.
    x, y: (slots, M, draws) and (slots, K, draws), what was sent and what was heard.
    duplex_h, duplex_y: (slots, M, M) and (slots, M, draws) between transmitters, or None.
    symbols, estimates: (N, draws), of unit variance.
    source, sink: (N,), each symbol's transmitter and receiver.
    h_estimate: with `pilots` or `reports`, the h that the nodes work from; 0 for unused links.

    >>> import linksim
    >>> t = linksim.trace(linksim.build("x-of", users=2), draws=10_000)
    >>> round(float((t.y - t.h @ t.x).var()), 1)  # the noise
    1.0
    """

    h: Complexes
    x: Complexes
    y: Complexes
    duplex_h: Complexes | None
    duplex_y: Complexes | None
    symbols: Complexes
    estimates: Complexes
    source: Ints
    sink: Ints
    h_estimate: Complexes | None = None


class Tracer:
    """Runs a sweep's kernels with every node listening, and the draws side by side in the lanes."""

    def __init__(self, schedule: Schedule, links: Links, snr_db: float, by_plan: bool) -> None:
        """The estimates are those of the plan, or else those of `mmse`."""
        network = Network(plan(schedule, by_plan), links, everything=True, by_plan=by_plan)
        blocks = network.blocks
        calibration, sends = Calibration(network, np.array([snr_db]), lambda: None), network.sends
        self._schedule, self._propagation, self._sends = schedule, network.propagation, sends
        self._conditions, amplitude = (
            calibration.conditions,
            calibration.amplitudes[network.slot_gain],
        )
        self._nodes, listeners = network.nodes, network.nodes.listeners
        self._link_power, self._scale = network.channels.link_power, network.channels.slot_scale
        self._amplitude, self._unit = amplitude[sends.slot, 0], self._scale * amplitude
        self._network = network

        heard = np.stack([network.heard[blocks.heard(k)] for k in range(listeners)], axis=1)
        groups = [network.symbols, network.estimates, sends.value, heard.ravel()]
        self._splits = np.cumsum([len(group) for group in groups[:-1]])
        self._program = network.graph.program(tap(Op.KEEP, np.concatenate(groups)))
        self._mmse = None
        if not by_plan:
            setup = Setup(links, (snr_db,), 1, DECODERS["mmse"], soft=True)
            symbols = np.argsort(self._program.sources)[: schedule.symbols]
            compiled = Compiled(setup, network, self._program, self._conditions, symbols, [])
            self._mmse = setup.decoder.prepare(compiled, carry_on)

    def trace(
        self, seed: int, draws: int, h: ArrayLike | None, duplex_h: ArrayLike | None
    ) -> Trace:
        schedule, program = self._schedule, self._program
        duplex, rows, owner = self._nodes.duplex, self._nodes.rows, self._nodes.port_owner
        if duplex_h is not None and not duplex:
            raise InputError(f"{schedule.name} is not a full-duplex scheme; leave out duplex_h")
        channel_seed, error_seed, source_seed = np.random.SeedSequence(seed).spawn(3)
        every = self._propagation.matrices(self._link_power, channel_seed, 1)[0]
        _replace("h", every[:, :rows], h)
        _replace("duplex_h", every[:, rows:], duplex_h)
        held = every[self._network.blocks.origin, np.arange(every.shape[1])]
        if h is not None and len(moved := np.argwhere(held != every)):
            raise InputError(
                f"h[{moved[0, 0]}, {moved[0, 1]}] differs from the earlier slot that has the same "
                "state; give both the same row"
            )
        every = held

        wanted = program.channels
        errors = by_trial(Normals(error_seed).draw(1, wanted.scale, 1))[0, :, 0]
        scaled = (every / self._scale[..., None]).reshape(schedule.slots, -1)
        used = np.where(wanted.truth < 0, scaled[wanted.slot, wanted.link], errors)
        used[0] = 1
        channels = allocate(1, len(used))
        channels[0] = np.stack([used.real, used.imag], axis=1)[..., None]
        derive(program, channels)
        if h is not None and not self._mmse:
            self._check_solves(channels)
        normals = Normals(source_seed)
        kept = [
            self._kept(Draw(channels, normals.draw(1, program.source_scale, 1), LANES))
            for _ in range(0, draws, LANES)
        ]
        symbols, estimates, sent, heard = np.split(np.vstack(kept)[:draws].T, self._splits)
        if not np.isfinite(estimates).all():
            raise RunError("the channels leave a receiver with a singular system of equations")

        x = np.zeros((schedule.slots, len(owner), draws), complex)
        x[self._sends.slot, self._sends.port] = sent * self._amplitude[:, None]
        heard = heard.reshape(schedule.slots, -1, draws) * self._unit[..., None]
        antenna_h = antenna_y = None
        if duplex:
            # The kernels leave out a transmitter's own signal, which it can cancel exactly.
            antenna_h = every[:, rows:]
            antenna_y = heard[:, rows:] + (antenna_h * (owner[:, None] == owner)) @ x
        signals = every[:, :rows], x, heard[:, :rows], antenna_h, antenna_y, symbols, estimates
        return Trace(*signals, schedule.source, schedule.sink, self._estimate(channels))

    def _kept(self, draw: Draw) -> Complexes:
        [result] = run_passes(self._program, self._conditions, draw)
        kept = by_trial(result.kept[:, :, 0, 0])
        for _, _, estimates, _ in self._mmse.decode(draw, carry_on) if self._mmse else ():
            assert estimates is not None
            kept[:, slice(*self._splits[:2])] = by_trial(estimates.values[:, :, 0, 0])
        return kept

    def _estimate(self, channels: Reals) -> Complexes | None:
        if not self._network.links.estimated:
            return None
        wanted, origin = self._program.channels, self._network.blocks.origin
        seen = known_channels(self._program, Draw(channels, channels, 1), self._conditions.believed)
        true = np.flatnonzero(wanted.truth == NONE)[1:]
        h = np.zeros((len(origin), self._link_power.size), complex)
        h[wanted.slot[true], wanted.link[true]] = by_trial(seen)[0, true]
        h = h.reshape(len(h), *self._link_power.shape) * self._scale[..., None]
        return np.asarray(h[origin, np.arange(origin.shape[1])][:, : self._nodes.rows])

    def _check_solves(self, channels: Reals) -> None:
        """Refuse channels that leave an unknown of a receiver open."""
        solves = [each for each in self._network.solves if not self._nodes.is_transmitter(each[0])]
        node, slot, values = np.hstack(
            [np.reshape(np.broadcast_arrays(n, at[:, None], v), (3, -1)) for n, at, v in solves]
        )
        node, slot, values = (each[values > 0] for each in (node, slot, values))
        sizes = Losses(self._network, values, self._program).sizes(Draw(channels, channels, 1))
        if (open_ := np.isclose(sizes[0, :, 0], 1, rtol=1e-12, atol=0)).any():
            first, whose = min(zip(slot[open_], node[open_], strict=True))
            raise RunError(
                f"slot {first + 1}: h leaves {self._nodes.name(whose)} with a singular system of "
                "equations for that send; give channels whose rows are independent and not zero"
            )


def _replace(name: str, channels: Complexes, given: ArrayLike | None) -> None:
    if given is None:
        return
    values = np.asarray(given)
    if values.shape != channels.shape or values.dtype.kind not in "iufc":
        raise InputError(f"{name} must be numbers of shape {channels.shape}, got {values.shape}")
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite")
    channels[:] = values


def noiseless_error(schedule: Schedule) -> float:
    """The largest error of any symbol without noise. Raises SchemeError if one is not returned."""
    network = Network(plan(schedule), Links(), everything=False)
    program = network.graph.program(
        tap(Op.KEEP, np.concatenate([network.symbols, network.estimates]))
    )
    [draw] = draw_trials(program, network.propagation, np.random.SeedSequence(0), LANES, 1)
    [result] = run_passes(program, network.without_noise(), draw)
    symbols, estimates = np.split(by_trial(result.kept[:, :, 0, 0]), 2, axis=1)
    # A wrong scheme fails on every draw; rounding is amplified only on a few.
    errors = np.median(abs(estimates - symbols), axis=0)
    if not errors.max() < 1e-6:
        worst = int(np.nan_to_num(errors, nan=np.inf).argmax())
        name = signal_name(network.blocks, network.blocks.symbol[worst])
        raise SchemeError(f"without noise, {name} comes back with an error of {errors[worst]:.1e}")
    return float(errors.max())
