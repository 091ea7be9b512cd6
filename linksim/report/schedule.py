"""A schedule in words."""

from collections.abc import Iterator

from linksim.arrays import Mask
from linksim.reading.values import read_whole
from linksim.schedule.blocks import Schedule
from linksim.schedule.facts import phases, side_of
from linksim.schedule.naming import tell_slot
from linksim.text import counted, listed, table


def read_slots(text: str | None, slots: int) -> range:
    """Slot indices from "first:last", which counts from 1. A `last` beyond the end is the end."""
    first, colon, last = (":" if text is None else text).partition(":")
    start = read_whole(first or 1, 1, slots)
    return range(start - 1, min(read_whole(last or slots, start) if colon else start, slots))


def phase_summary(schedule: Schedule) -> str:
    """Each phase's slots, and the symbols (fresh ones or equations) that it takes in."""
    rows = [
        [name, f"{signals:,}", f"{len(slots):,}", slots[0] + 1, slots[-1] + 1]
        for name, slots, signals in phases(schedule)
    ]
    details = f", width {schedule.width}" if schedule.width else ""
    details += "".join(f", {name} {value}" for name, value in schedule.parameters.items())
    if max(schedule.tx_antennas + schedule.rx_antennas) > 1:
        sending, hearing = (
            " + ".join(map(str, a)) for a in (schedule.tx_antennas, schedule.rx_antennas)
        )
        details += f"\n{sending} transmit antennas and {hearing} receive antennas"
    return (
        f"{schedule.name}: {counted(schedule.transmitters, 'transmitter')} and "
        f"{counted(schedule.users, 'receiver')} "
        f"with {side_of(schedule).words}{details}\n"
        f"{schedule.symbols:,} symbols in {schedule.slots:,} slots: DoF {schedule.dof}\n\n"
        + table(["phase", "symbols in", "slots", "first slot", "last slot"], rows)
    )


def slot_lines(schedule: Schedule, slots: range, wanted_by: Mask | None) -> Iterator[str]:
    """Who sends what in `slots`. `wanted_by` is (receivers, signals): what each has to learn."""
    phase = None
    for slot in slots:
        story = tell_slot(schedule, slot, wanted_by)
        if story.phase != phase:
            phase = story.phase
            yield f"\nPhase: {phase}"
        yield f"slot {slot + 1}"
        for tx, load in story.sends:
            yield f"  TX{tx + 1} sends {load}"
        for rx, needing in story.overheard:
            others = listed([f"RX{other + 1}" for other in needing])
            verb = "needs" if len(needing) == 1 else "need"
            yield f"  RX{rx + 1} overhears an equation that {others} {verb}"
