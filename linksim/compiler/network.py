"""Turns a plan into a graph: every node's own copy of every signal that it needs."""

from typing import Any, NamedTuple

import numpy as np

from linksim.arrays import Ints, Mask, Reals, group_by
from linksim.channel.links import Links
from linksim.compiler.channels import Channels
from linksim.compiler.classes import Classes
from linksim.compiler.forms import Forms
from linksim.compiler.graph import Column, Graph, Terms
from linksim.compiler.noises import Noise, noise_class
from linksim.compiler.signatures import scramble
from linksim.compiler.solver import Solver
from linksim.kernels.instructions import NONE
from linksim.runtime.draws import Propagation
from linksim.runtime.program import SYMBOL_CLASS, Tuning
from linksim.schedule.blocks import Family
from linksim.schedule.knowledge import Rebuild
from linksim.schedule.planner import Plan, Transmit
from linksim.schedule.systems import Solve


class Sends(NamedTuple):
    """Everything that goes on the air, with an entry per slot and antenna that is not silent.

    The entries of one transmitter in one slot are adjacent. Together they are a *beam*.
    """

    value: Ints
    slot: Ints
    transmitter: Ints
    port: Ints
    gain_class: Ints
    step: Ints
    nominal: Reals  # its mean power, if the signals in it are uncorrelated and of unit power
    exact: Mask  # whether they are known to be
    limit: Reals  # on the mean power of its beam, over P

    @property
    def begins_beam(self) -> Mask:
        return np.asarray(
            (np.diff(self.slot, prepend=-1) | np.diff(self.transmitter, prepend=-1)) != 0
        )


class Network:
    """The graph of a planned schedule, and where its signals are.

    With `everything`, every receiver and antenna listens in every slot, needed or not.
    """

    def __init__(self, plan: Plan, links: Links, everything: bool) -> None:
        self.blocks, self.nodes, self.links = plan.blocks, plan.blocks.nodes, links
        slots = len(self.blocks.phase)
        self.propagation = Propagation(links.fading, slots)
        self.graph = Graph(self.nodes.receivers, slots, links.fading)
        self.channels = Channels(self.blocks, links, self.graph)
        self.solver = Solver(self.nodes, self.graph)
        self.gains, self.ridges = Classes(self.graph), self.solver.ridges
        self.slot_gain = np.empty(slots, np.int32)  # the gain class of each slot
        self._needs, self._everything = plan.needs, everything
        self._copy = np.zeros(plan.needs.shape, np.int32)
        self.heard = np.zeros(plan.needs.shape[1], np.int32)
        self._sends = [Column(kind) for kind in [np.int32] * 6 + [float, bool, float]]
        self.solves: list[tuple[int, Ints, Ints]] = []
        """With `everything`: the node, first slots and unknowns of the systems of each solve."""
        self._forms: dict[int, Forms] = {}
        self._unit_mixes = Column(np.int32)  # mixes and isolates of symbols, which have unit power

        self._draw_symbols()
        for step in plan.steps:
            if isinstance(step, Transmit):
                self._transmit(step.family, step.rows)
            elif isinstance(step, Rebuild):
                self._rebuild(step)
            else:
                self._solve(step)
        self.sends = Sends(*(column.data for column in self._sends))
        self.estimates = self._copy[self.nodes.receiver_node(self.blocks.sink), self.blocks.symbol]
        del self._copy, self._needs, self._forms
        self.channels.forget()

    def without_noise(self) -> Tuning:
        """The tuning that leaves only the symbols, and needs no calibration."""
        classes = noise_class(len(self.gains), 0)
        return Tuning(np.ones((classes, 1)), np.ones((len(self.ridges), 1)), np.ones(1)).noiseless()

    def heard_by(self, receiver: int) -> Ints:
        """The values of all of a receiver's outputs. They exist only with `everything`."""
        return self.heard[self.blocks.heard_by(receiver)]

    def _forms_of(self, node: int) -> Forms:
        if (viewer := self.channels.viewer(node)) not in self._forms:
            self._forms[viewer] = Forms(self.nodes, self.graph, self.channels, viewer)
        return self._forms[viewer]

    def _draw_symbols(self) -> None:
        blocks, count = self.blocks, len(self.blocks.symbol)
        sources = self.graph.add_sources(np.full(count, SYMBOL_CLASS), np.ones(count))
        self.symbols = self.graph.combine(
            np.empty((count, 0), np.int32), Terms(np.empty(0, complex)), sources
        )
        owners: Any = slice(self.nodes.transmitters) if blocks.side.all_symbols else blocks.source
        self._copy[owners, blocks.symbol] = self.symbols

    def _transmit(self, family: Family, rows: Ints) -> None:
        steps, width, _ = family.weights.shape
        sent = np.empty((len(rows), steps, width), np.int32)
        exact = np.empty(sent.shape, bool)
        for step, sender in np.ndindex(steps, width):
            sent[:, step, sender], exact[:, step, sender] = self._send(family, rows, step, sender)
        sharing = len(np.unique(family.owners[0])) if self.links.power == "total" else 1
        gain = self.gains.classify(sent.reshape(len(rows), -1), sharing)
        slots = family.first_slot[rows, None] + np.arange(steps)
        self.slot_gain[slots] = gain[:, None]
        fields = Sends(
            sent,
            slots[..., None],
            family.owners[rows, None],
            family.senders[rows, None],
            gain[:, None, None],
            np.arange(steps)[:, None],
            (abs(family.weights) ** 2).sum(axis=2),
            exact,
            np.array(1 / sharing),
        )
        for column, field in zip(self._sends, fields, strict=True):
            column.extend(np.broadcast_to(field, sent.shape)[:, family.sending])
        for listener in range(family.listeners):
            self._listen(family, rows, sent, gain, listener)

    def _send(self, family: Family, rows: Ints, step: int, sender: int) -> tuple[Ints, Mask]:
        """What one antenna sends in one step of some blocks, and its `Sends.exact`."""
        places, owners = np.flatnonzero(family.weights[step, sender]), family.owners[rows, sender]
        weights = family.weights[step, sender, places]
        loads = self._copy[owners[:, None], family.inputs[rows][:, places]]
        exact = self._are_symbols(loads)
        if len(places) == 1 and self._unit_mixes.size:
            exact |= np.isin(loads[:, 0], self._unit_mixes.data)
        for function in family.functions:
            if sender in function.senders:
                entries = self._forms_of(int(owners[0])).weights(function)
                terms = Terms(
                    np.ones(len(places), complex), entries[step, function.senders.index(sender)]
                )
                loads = self._copy[owners[:, None], family.inputs[rows][:, function.places]]
                # Nothing is known of a function's weights, so what it sends is like nothing else.
                values = self.graph.combine(loads, terms, salt=self.graph.maker.size)
                return values, exact & (family.steps == 1)
        plain = len(places) == 1 and weights[0] == 1
        return loads[:, 0] if plain else self.graph.combine(loads, Terms(weights)), exact

    def _are_symbols(self, values: Ints) -> Mask:
        """Whether each row holds only symbols, whose powers add. They are the first values."""
        return np.asarray((values < len(self.symbols)).all(axis=1))

    def _listen(self, family: Family, rows: Ints, sent: Ints, gain: Ints, listener: int) -> None:
        """Make one listener's outputs, and hand them to the nodes that observe them."""
        node, hearers = self.nodes.listener_node[listener], self.blocks.hearers(listener)
        signals = family.output(rows[:, None], np.arange(family.steps), listener)
        needed = np.any([self._needs[each, signals] for each in (node, *hearers)], axis=0)
        row, step = np.nonzero(needed | self._everything)
        if not len(row):
            return
        signals, gain, active = signals[row, step], gain[row], family.sending[step]
        listeners = np.full(len(row), listener)
        scale = self.channels.scale(family, rows[row], listeners)

        def noisy(inputs: Ints, terms: Terms, kind: Ints | int) -> Ints:
            classes = noise_class(gain, kind)
            sources = self.graph.add_sources(classes, 1 / scale)
            stage = np.array(self.gains.stage)[gain]
            salt = scramble(classes) + scramble(np.round(scale * 1e9))
            return self.graph.combine(inputs, terms, sources, salt, stage)

        kind: Ints | int = Noise.RECEIVER
        if listener >= self.nodes.rows:
            kind = Noise.ANTENNA_IDLE + ((family.owners[rows[row]] == node) & active).any(axis=1)
        channels = self.channels.into(family, rows[row], step, listeners, None)
        terms = Terms(((channels > 0) & active).astype(complex), channels)
        self.heard[signals] = self._copy[node, signals] = heard = noisy(
            sent[row, step], terms, kind
        )
        for transmitter in hearers:  # each over a link of its own
            self._copy[transmitter, signals] = (
                heard
                if self.links.feedback is None
                else noisy(heard[:, None], Terms(np.ones(1, complex)), Noise.FEEDBACK)
            )

    def _solve(self, step: Solve) -> None:
        copies = self._copy[step.node]
        members = [copies[part.members()] for part in step.parts]
        solved = self.solver.solve(step, members, self._forms_of(step.node))
        copies[step.signals] = solved[step.learns]
        if self._everything:
            slots = np.min([part.family.first_slot[part.rows] for part in step.parts], axis=0)
            self.solves.append((step.node, slots, solved))

    def _rebuild(self, step: Rebuild) -> None:
        family, forms = step.family, self._forms_of(step.node)
        for alike in group_by(step.steps):
            rows, at, listeners = step.rows[alike], int(step.steps[alike[0]]), step.listeners[alike]
            terms, places = forms.output(family, rows, at, listeners)
            inputs = self._copy[step.node, family.inputs[rows][:, places]]
            salt = self.graph.maker.size if family.functions else 0
            rebuilt = self.graph.combine(inputs, terms, NONE, salt)
            self._copy[step.node, family.output(rows, at, listeners)] = rebuilt
            if not family.on_air or at >= family.steps:
                self._unit_mixes.extend(rebuilt[self._are_symbols(inputs)])
