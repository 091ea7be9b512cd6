"""A schedule in words."""

from collections.abc import Iterator

import numpy as np

from linksim.report.text import listed, table
from linksim.schedule.blocks import Blocks, Mask, Schedule
from linksim.schedule.naming import combination_name, signal_name
from linksim.values import read_whole


def read_slots(text: str | None, slots: int) -> range:
    """Slot indices from "first:last", which counts from 1. A `last` beyond the end is the end."""
    first, colon, last = (":" if text is None else text).partition(":")
    start = read_whole(first or 1, 1, slots)
    return range(start - 1, min(read_whole(last or slots, start) if colon else start, slots))


def phase_summary(schedule: Schedule) -> str:
    """Each phase's slots, and the symbols (fresh ones or equations) that it takes in."""
    blocks = schedule._blocks
    fed = np.concatenate(
        [
            blocks.phase[family.first_slot, None].astype(np.int64) * len(blocks.producer)
            + family.inputs
            for family in blocks.families
            if family.on_air
        ],
        axis=None,
    )
    symbols = np.bincount(np.unique(fed) // len(blocks.producer))
    rows = []
    for number, name in enumerate(blocks.phase_names):
        slots = np.flatnonzero(blocks.phase == number) + 1
        rows.append([name, f"{symbols[number]:,}", f"{len(slots):,}", slots[0], slots[-1]])
    width = f", width {schedule.width}" if schedule.width else ""
    return (
        f"{schedule.name}: {schedule.transmitters} transmitters and {schedule.users} receivers "
        f"with {blocks.side.words}{width}\n"
        f"{schedule.symbols:,} symbols in {schedule.slots:,} slots: DoF {schedule.dof}\n\n"
        + table(["phase", "symbols in", "slots", "first slot", "last slot"], rows)
    )


def slot_lines(blocks: Blocks, slots: range, wanted_by: Mask | None) -> Iterator[str]:
    """Who sends what in `slots`. `wanted_by` is (receivers, signals): what each has to learn."""
    phase = None
    for slot in slots:
        if blocks.phase[slot] != phase:
            phase = blocks.phase[slot]
            yield f"\nPhase: {blocks.phase_names[phase]}"
        family, row = blocks.locate(blocks.slot_block[slot])
        step = slot - int(family.first_slot[row])
        yield f"slot {slot + 1}"
        for sender in np.argsort(family.senders[row]):
            load = family.inputs[row, family.weights[step, sender] != 0]
            many = combination_name(blocks, load, step, family.steps) if len(load) > 1 else None
            tx = family.senders[row, sender]
            yield f"  TX{tx + 1} sends {many or signal_name(blocks, load[0])}"
        if wanted_by is None:
            continue
        for rx in range(len(wanted_by)):
            needing = np.flatnonzero(wanted_by[:, family.output(row, step, rx)])
            if others := [f"RX{other + 1}" for other in needing if other != rx]:
                verb = "needs" if len(others) == 1 else "need"
                yield f"  RX{rx + 1} overhears an equation that {listed(others)} {verb}"
