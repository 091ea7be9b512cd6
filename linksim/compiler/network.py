"""Turns a plan into a graph: every node's own copy of every signal that it needs.

Signals are held at unit nominal power. The senders of a block share one amplitude a, so the
model's y = H (a x) + z is held as y / (a s) = (H / s) x + z / (a s), where s^2 is the mean
power of H x. Channels then do not depend on the SNR; only the noise levels 1 / a do.
"""

from typing import Any, NamedTuple

import numpy as np

from linksim.arrays import Ints, Reals, group_by
from linksim.channel.links import Links
from linksim.compiler.graph import Column, Graph, Terms
from linksim.compiler.noises import Noise, noise_class
from linksim.compiler.signatures import Hashes, scramble
from linksim.kernels.instructions import NONE
from linksim.runtime.program import SYMBOL_CLASS
from linksim.schedule.blocks import Family
from linksim.schedule.knowledge import Rebuild, Solve
from linksim.schedule.nodes import Nodes
from linksim.schedule.planner import Plan, Transmit


class Sends(NamedTuple):
    """Everything that goes on the air, with an entry per slot and sender."""

    value: Ints
    slot: Ints
    transmitter: Ints
    gain_class: Ints
    step: Ints


class Probed(NamedTuple):
    """The equations that transmitters solve, once the known inputs are subtracted."""

    equation: Column
    ridge_class: Column
    exposure: Column  # the error power that CSIT errors of unit variance put on its unknowns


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


class Network:
    """The graph of a planned schedule, and where its signals are.

    With `everything`, every receiver and antenna listens in every slot, needed or not.
    """

    def __init__(self, plan: Plan, links: Links, everything: bool) -> None:
        self.blocks, self.nodes, self.links = plan.blocks, plan.blocks.nodes, links
        slots = len(self.blocks.phase)
        self.graph = Graph(self.nodes.receivers, slots, links.fading.coherent)
        self.link_power = _link_power(self.nodes, links)
        self.gains, self.ridges = Knobs(), Knobs()
        self._needs, self._everything = plan.needs, everything
        self._copy = np.zeros(plan.needs.shape, np.int32)
        self.heard = np.zeros(plan.needs.shape[1], np.int32)
        self._sends = [Column(np.int32) for _ in Sends._fields]
        self.probed = Probed(Column(np.int32), Column(np.int32), Column(np.float64))
        self._first_send = np.zeros(slots, np.int64)
        self._channel_numbers: dict[int, Ints] = {}
        airs = [family for family in self.blocks.families if family.on_air]
        self._send_count = sum(family.senders.size * family.steps for family in airs)

        self._draw_symbols()
        for step in plan.steps:
            if isinstance(step, Transmit):
                self._transmit(step.family, step.rows)
            elif isinstance(step, Rebuild):
                self._rebuild(step)
            elif step.family.on_air:
                self._solve(step)
            else:
                self._unmix(step)
        self.sends = Sends(*(column.data for column in self._sends))
        self.estimates = self._copy[self.nodes.receiver_node(self.blocks.sink), self.blocks.symbol]
        del self._copy, self._needs, self._channel_numbers

    def heard_by(self, receiver: int) -> Ints:
        """The values of all of a receiver's outputs. They exist only with `everything`."""
        return self.heard[self.blocks.heard_by(receiver)]

    def _draw_symbols(self) -> None:
        blocks, count = self.blocks, len(self.blocks.symbol)
        sources = self.graph.add_sources(np.full(count, SYMBOL_CLASS), np.ones(count))
        self.symbols = self.graph.combine(
            np.empty((count, 0), np.int32), Terms(np.empty(0, complex)), sources
        )
        owners: Any = slice(self.nodes.transmitters) if blocks.side.all_symbols else blocks.source
        self._copy[owners, blocks.symbol] = self.symbols

    def _transmit(self, family: Family, rows: Ints) -> None:
        graph, senders = self.graph, family.senders[rows]
        steps, width, _ = family.weights.shape
        sent = np.empty((len(rows), steps, width), np.int32)
        for step, sender in np.ndindex(steps, width):
            places = np.flatnonzero(weights := family.weights[step, sender])
            loads = self._copy[senders[:, sender, None], family.inputs[rows][:, places]]
            plain = len(places) == 1 and weights[places[0]] == 1
            sent[:, step, sender] = (
                loads[:, 0] if plain else graph.combine(loads, Terms(weights[places]))
            )
        gain = self.gains.classify(graph, sent.reshape(len(rows), -1), width)
        slots = family.first_slot[rows, None] + np.arange(steps)
        self._first_send[slots.ravel()] = self._sends[0].size + width * np.arange(slots.size)
        fields: tuple[Ints, ...] = (
            sent,
            slots[..., None],
            senders[:, None],
            gain[:, None, None],
            np.arange(steps)[:, None],
        )
        for column, field in zip(self._sends, fields, strict=True):
            column.extend(np.broadcast_to(field, sent.shape))
        for listener in range(family.listeners):
            self._listen(family, rows, sent, gain, listener)

    def _listen(self, family: Family, rows: Ints, sent: Ints, gain: Ints, listener: int) -> None:
        """Make one listener's outputs, and hand them to the nodes that observe them."""
        is_antenna = listener >= self.nodes.rows
        node = self.nodes.listener_node[listener]
        fed_back = self.blocks.side.feedback
        signals = family.output(rows[:, None], np.arange(family.steps), listener)
        needed = self._needs[node, signals] | (fed_back and self._needs[listener, signals])
        row, step = np.nonzero(needed | self._everything)
        if not len(row):
            return
        signals, senders, gain = signals[row, step], family.senders[rows[row]], gain[row]
        listeners = np.full(len(row), listener)
        kind = Noise.ANTENNA_IDLE + (senders == node).any(axis=1) if is_antenna else Noise.RECEIVER
        scale = self.output_scale(listeners, senders)

        def noisy(inputs: Ints, terms: Terms, kind: Ints | int) -> Ints:
            classes = noise_class(gain, kind)
            sources = self.graph.add_sources(classes, 1 / scale)
            level = np.array(self.gains.level)[gain]
            salt = scramble(classes) + scramble(np.round(scale * 1e9))
            return self.graph.combine(inputs, terms, sources, salt, level)

        channels = self._channels(family, rows[row], step, listeners, None)
        heard = noisy(sent[row, step], Terms((channels > 0).astype(complex), channels), kind)
        self.heard[signals] = self._copy[node, signals] = heard
        if fed_back:
            if self.links.feedback is not None:
                heard = noisy(heard[:, None], Terms(np.ones(1, complex)), Noise.FEEDBACK)
            self._copy[listener, signals] = heard

    def output_scale(self, listeners: Ints, senders: Ints) -> Reals:
        """s, the nominal root mean square of each output; `senders` has one more axis."""
        power = self.link_power[listeners[..., None], senders].sum(axis=-1)
        return np.sqrt(np.where(power > 0, power, 1.0))

    def _channels(
        self, family: Family, rows: Ints, steps: Ints, listeners: Ints, node: int | None
    ) -> Ints:
        """The channels from each sender to some outputs, as `node` knows them; 0 for no link."""
        rows, steps, listeners = np.broadcast_arrays(rows, steps, listeners)
        senders, slots = family.senders[rows], (family.first_slot[rows] + steps)[..., None]
        power = self.link_power[listeners[..., None], senders]
        sends = self._first_send[slots] + np.arange(senders.shape[-1])
        keys = sends * self.nodes.listeners + listeners[..., None]
        links = self.nodes.link(listeners[..., None], senders)
        unit = 1 / self.output_scale(listeners, senders)[..., None]

        def look_up(viewer: int, wanted: Any, scale: Reals, truth: Any) -> Ints:
            if viewer not in self._channel_numbers:
                self._channel_numbers[viewer] = np.zeros(
                    self._send_count * self.nodes.listeners, np.int32
                )
            numbers = self._channel_numbers[viewer]
            if (new := wanted & (numbers[keys] == 0)).any():
                fields = (np.broadcast_to(f, keys.shape)[new] for f in (slots, links, scale, truth))
                numbers[keys[new]] = self.graph.add_channels(*fields)
            return np.asarray(numbers[keys])

        true = look_up(NONE, power > 0, np.sqrt(power) * unit, NONE)
        if node is None or not self.nodes.is_transmitter(node) or self.links.csit is None:
            return true
        delayed = listeners[..., None] < self.nodes.rows  # it knows its own antenna's exactly
        return np.where(delayed, look_up(node, delayed, unit, true), true)

    def _row_terms(
        self, family: Family, steps: Ints, channels: Ints, places: Ints
    ) -> tuple[Terms, Ints]:
        """The terms by which the inputs `places` enter some outputs, and each term's input."""
        sender, index = np.nonzero((family.weights[:, :, places] != 0).any(axis=0))
        constant = family.weights[:, sender, places[index]][steps]
        channels = channels[..., sender]
        if not channels.all():
            constant = constant * (channels > 0)
        return Terms(constant, channels), index

    def _rebuild(self, step: Rebuild) -> None:
        family = step.family
        for alike in group_by(step.steps):
            rows, at = step.rows[alike], step.steps[alike[0]]
            inputs = self._copy[step.node, family.inputs[rows]]
            terms = Terms(family.weights[at, 0])
            if family.on_air:
                channels = self._channels(family, rows, at, step.listeners[alike], step.node)
                terms, index = self._row_terms(family, at, channels, np.arange(inputs.shape[1]))
                inputs = inputs[:, index]
            signals = family.output(rows, at, step.listeners[alike])
            self._copy[step.node, signals] = self.graph.combine(inputs, terms)

    def _solve(self, step: Solve) -> None:
        family, rule, copies = step.family, step.rule, self._copy[step.node]
        channels = self._channels(family, step.rows[:, None], rule.steps, step.listeners, step.node)
        equations, known = copies[step.equations], copies[family.inputs[step.rows][:, rule.cancel]]
        count, height = equations.shape
        for k in range(height if len(rule.cancel) else 0):
            terms, index = self._row_terms(family, rule.steps[k], channels[:, k], rule.cancel)
            constant = np.insert(-terms.constant, 0, 1, axis=-1)
            inputs = np.hstack([equations[:, k, None], known[:, index]])
            with_one = np.insert(terms.channel, 0, 0, axis=-1)
            equations[:, k] = self.graph.combine(inputs, Terms(constant, with_one))

        unknowns = len(rule.unknown)
        terms, index = self._row_terms(family, rule.steps, channels, rule.unknown)
        cells = (index * (height + unknowns) + np.arange(height)[:, None]).ravel()
        flat = Terms(terms.constant.reshape(-1, len(cells)), np.reshape(terms.channel, (count, -1)))
        ridge: Ints | int = NONE
        if self.nodes.is_transmitter(step.node):
            # Inverting a fading channel would give what is sent next an infinite mean power.
            ridge = classes = self.ridges.classify(self.graph, equations, unknowns)
            self.probed.equation.extend(equations)
            self.probed.ridge_class.extend(classes.repeat(height))
            self.probed.exposure.extend((self.graph.exposure(flat) / height).repeat(height))
        solved = self.graph.solve(equations, unknowns, flat, cells, ridge)
        copies[family.inputs[step.rows][:, rule.unknown][step.learns]] = solved[step.learns]

    def _unmix(self, step: Solve) -> None:
        """A mix is known offline, so it is inverted here, once."""
        rule, copies = step.rule, self._copy[step.node]
        matrix, inputs = step.family.weights[rule.steps, 0], step.family.inputs[step.rows]
        inverse = np.linalg.pinv(matrix[:, rule.unknown])
        constants = np.hstack([inverse, -inverse @ matrix[:, rule.cancel]])
        operands = copies[np.hstack([step.equations, inputs[:, rule.cancel]])]
        for k, place in enumerate(rule.unknown):
            if (chosen := step.learns[:, k]).any():
                solved = self.graph.combine(operands[chosen], Terms(constants[k]))
                copies[inputs[chosen, place]] = solved


def _link_power(nodes: Nodes, links: Links) -> Reals:
    """The mean power of each link, as (listeners, ports). A transmitter cancels its own signal."""
    between = links.fading.link_power(nodes.receivers, nodes.transmitters)
    others = nodes.listener_node[nodes.rows :, None] != nodes.port_owner
    return np.vstack([between[np.ix_(nodes.row_owner, nodes.port_owner)], others])
