"""What other packages may ask of a schedule. The compiler gets its blocks with the plan."""

from typing import NamedTuple

import numpy as np

from linksim.arrays import Ints, Mask
from linksim.schedule.blocks import Schedule, SideInformation
from linksim.schedule.functions import WeightFunction
from linksim.schedule.nodes import Nodes


def side_of(schedule: Schedule) -> SideInformation:
    return schedule._blocks.side


def nodes_of(schedule: Schedule) -> Nodes:
    return schedule._blocks.nodes


def fingerprint(schedule: Schedule) -> str:
    """A digest of everything in the schedule that affects a simulation."""
    return schedule._blocks.fingerprint


def functions_of(schedule: Schedule) -> list[WeightFunction]:
    return [each for family in schedule._blocks.families for each in family.functions]


def sending(schedule: Schedule) -> Mask:
    """(transmitters, slots): who sends when."""
    blocks = schedule._blocks
    active = np.zeros((schedule.transmitters, schedule.slots), bool)
    for family in blocks.families:
        for step in range(family.steps if family.on_air else 0):
            owners = family.owners[:, family.sending[step]]
            active[owners, family.first_slot[:, None] + step] = True
    return active


def is_time_sharing(schedule: Schedule) -> bool:
    """Whether the schedule is TDMA itself: one antenna, one signal and one symbol per slot."""
    alone = all(family.senders.shape[1] == 1 for family in schedule._blocks.families)
    return alone and schedule.dof == 1 and max(schedule.rx_antennas) == 1


def slots_sent(schedule: Schedule) -> Ints:
    """In how many slots each transmitter sends in each phase, phase by phase, zeros left out.

    These are the (phase, transmitter) pairs for which a run measures power, in the same order.
    """
    transmitter, slot = np.nonzero(sending(schedule))
    pair = schedule._blocks.phase[slot].astype(np.int64) * schedule.transmitters + transmitter
    return np.unique(pair, return_counts=True)[1]


def listening(schedule: Schedule, wanted_by: Mask) -> tuple[Mask, Mask]:
    """Two (receivers, slots) masks: whose output anybody needs, and whose the others need."""
    used, overheard = np.zeros((2, schedule.users, schedule.slots), bool)
    for rx in range(schedule.users):
        outputs = schedule._blocks.heard_by(rx).reshape(schedule.slots, -1)
        needing = np.asarray(wanted_by[:, outputs].any(axis=2))
        for family in schedule._blocks.families:
            taken = [isolate.nulling.receiver == rx for isolate in family.isolates]
            if any(taken):
                slots = family.first_slot[:, None] + np.arange(family.steps)
                isolates = wanted_by[:, family.isolated[:, taken]]
                needing[:, slots] |= isolates.any(axis=2, keepdims=True)
        used[rx], overheard[rx] = needing.any(axis=0), np.delete(needing, rx, axis=0).any(axis=0)
    return used, overheard


class Phase(NamedTuple):
    name: str
    slots: Ints
    signals: int  # the symbols, fresh ones or equations, that it takes in


def phases(schedule: Schedule) -> list[Phase]:
    blocks = schedule._blocks
    signals = len(blocks.producer)
    fed = [
        blocks.phase[family.first_slot, None].astype(np.int64) * signals + family.inputs
        for family in blocks.families
        if family.on_air
    ]
    taken = np.bincount(np.unique(np.concatenate(fed, axis=None)) // signals)
    return [
        Phase(name, np.flatnonzero(blocks.phase == number), int(taken[number]))
        for number, name in enumerate(blocks.phase_names)
    ]
