"""The channel entries of a graph: each link in each slot, as each node knows it.

Signals are held at unit nominal power. The senders of a block share one amplitude a, so the
model's y = H (a x) + z is held as y / (a s) = (H / s) x + z / (a s), where s^2 is the nominal
power of H x. Entries then do not depend on the SNR; only the noise levels 1 / a do.
"""

from functools import cached_property
from typing import Any

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.channel.links import Links
from linksim.compiler.graph import Graph
from linksim.kernels.instructions import NONE
from linksim.schedule.blocks import Blocks, Family


class Channels:
    """An entry is made when it is first asked for, so only the links in use are ever drawn."""

    def __init__(self, blocks: Blocks, links: Links, graph: Graph) -> None:
        self._blocks, self._nodes, self._graph = blocks, blocks.nodes, graph
        self._faulty, self._follows_channel = links.csit is not None, blocks.follows_channel
        self.fading = links.fading
        self.link_power = _link_power(blocks, links)
        # A function may read any link. Otherwise only those from a slot's senders can matter.
        self._every_port = any(family.functions for family in blocks.families)
        senders = np.array([family.senders.shape[1] for family in blocks.families])
        per_slot = senders[blocks.family[blocks.slot_block]]
        if self._every_port:
            per_slot[:] = self._nodes.ports
        self._first_key = np.concatenate([[0], np.cumsum(per_slot)])
        self._numbers: dict[int, Ints] = {}

    def viewer(self, node: int | None) -> int:
        """The node itself if it has faulty copies of H, else NONE."""
        return (
            node if self._faulty and node is not None and self._nodes.is_transmitter(node) else NONE
        )

    def scale(self, family: Family, rows: Ints, listeners: Ints) -> Reals:
        """s, the nominal root mean square of some outputs."""
        received = self.link_power[listeners[..., None], family.senders[rows]]
        power = (received * family.sender_power).sum(axis=-1)
        return np.sqrt(np.where(power > 0, power, 1.0))

    @cached_property
    def slot_scale(self) -> Reals:
        """s as (slots, listeners)."""
        scale = np.empty((len(self._blocks.phase), self._nodes.listeners))
        for family in self._blocks.families:
            if family.on_air:
                rows, steps, listeners = np.ogrid[
                    : len(family.inputs), : family.steps, : family.listeners
                ]
                scale[family.first_slot[rows] + steps, listeners] = self.scale(
                    family, rows, listeners
                )
        return scale

    def into(
        self, family: Family, rows: Ints, steps: Ints, listeners: Ints, node: int | None
    ) -> Ints:
        """The entries from each sender to some outputs, as `node` knows them; 0 for no link."""
        rows, steps, listeners = np.broadcast_arrays(rows, steps, listeners)
        ports, slots = family.senders[rows], family.first_slot[rows] + steps
        places = ports if self._every_port else np.arange(ports.shape[-1])
        return self._entries(
            slots, listeners, ports, places, self.scale(family, rows, listeners), node
        )

    def before(self, horizon: int, node: int | None) -> Ints:
        """All of H in the first slots, as (slots, rows, ports)."""
        slots, rows = np.mgrid[:horizon, : self._nodes.rows]
        ports = np.arange(self._nodes.ports)
        return self._entries(slots, rows, ports, ports, self.slot_scale[slots, rows], node)

    def _entries(
        self,
        slots: Ints,
        listeners: Ints,
        ports: Ints,
        places: Ints,
        scale: Reals,
        node: int | None,
    ) -> Ints:
        nodes, slots, listeners = self._nodes, slots[..., None], listeners[..., None]
        keys = (self._first_key[slots] + places) * nodes.listeners + listeners
        links, power = nodes.link(listeners, ports), self.link_power[listeners, ports]
        unit = 1 / scale[..., None]

        def look_up(viewer: int, wanted: Any, scale: Reals, truth: Any) -> Ints:
            if viewer not in self._numbers:
                self._numbers[viewer] = np.zeros(self._first_key[-1] * nodes.listeners, np.int32)
            numbers = self._numbers[viewer]
            if (new := wanted & (numbers[keys] == 0)).any():
                fields = (np.broadcast_to(f, keys.shape)[new] for f in (slots, links, scale, truth))
                numbers[keys[new]] = self._graph.add_channels(*fields)
            return np.asarray(numbers[keys])

        # A derivation reads entry 0 as the number 1, so there a missing link is an entry of size 0.
        true = look_up(NONE, (power > 0) | self._follows_channel, np.sqrt(power) * unit, NONE)
        if (viewer := self.viewer(node)) == NONE:
            return true
        delayed = (listeners < nodes.rows) & (true > 0)  # it knows its own antennas' exactly
        return np.where(delayed, look_up(viewer, delayed, unit, true), true)

    def means(self, entries: Ints) -> Complexes | None:
        """The mean of each true entry over its root mean square, if they are independent."""
        fading = self.fading
        if len(entries) and (fading.correlation or fading.snapshots):
            return None
        return np.full(len(entries), fading.line_of_sight, complex)

    def forget(self) -> None:
        """Free the tables, which are large, once the graph is whole."""
        self._numbers.clear()


def _link_power(blocks: Blocks, links: Links) -> Reals:
    """The mean power of each link, as (listeners, ports). A transmitter cancels its own signal."""
    nodes = blocks.nodes
    others = nodes.listener_node[nodes.rows :, None] != nodes.port_owner
    return np.vstack([links.fading.link_power(nodes), others])
