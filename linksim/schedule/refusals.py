"""Says why a schedule cannot be carried out."""

import numpy as np

from linksim.arrays import Ints, Mask
from linksim.schedule.across import MAX_EQUATIONS, Outcome
from linksim.schedule.blocks import Blocks
from linksim.schedule.naming import origin, signal_name
from linksim.text import slot_words


def cannot_send(blocks: Blocks, known: Mask, slot: int, tx: int, signal: int) -> str:
    where = slot_words(slot, blocks.locate(blocks.slot_block[slot])[0].steps)
    message = f"{where}: TX{tx + 1} cannot send {signal_name(blocks, signal)}"
    while (found := origin(blocks, signal)) and not found.family.on_air:
        parts = found.inputs
        signal = int(parts[~known[tx, parts]][0])
        message += f", as it lacks {signal_name(blocks, signal)}"
    holders = [f"TX{k + 1}" for k in np.flatnonzero(known[: blocks.nodes.transmitters, signal])]
    who = f"only {' and '.join(holders)}" if holders else "no transmitter"
    return f"{message}: with {blocks.side.words} {who} know{'s' * (len(holders) < 2)} it"


def over_the_limit(equations: int) -> str:
    return (
        f"solving its connected sends together would take {equations:,} equations, and the limit "
        f"is {MAX_EQUATIONS}"
    )


def cannot_decode(blocks: Blocks, known: Mask, rx: int, lost: Ints, across: Outcome) -> str:
    """Follow a lost symbol forward, to the last block that was to help deliver it."""
    others = f" (nor {len(lost) - 1} more of its symbols)" if len(lost) > 1 else ""
    message = f"RX{rx + 1} cannot decode {signal_name(blocks, int(lost[0]))}{others}"
    if across.too_large:
        message += f" send by send; {over_the_limit(across.too_large)}"
    else:
        message += f", and lacks {across.lacking} equation{'s' * (across.lacking != 1)}"
    missing, trail = lost[:1], []
    while carriers := [
        (int(blocks.producer[family.first_output[row]]), family, row)
        for family in blocks.families
        for row in np.flatnonzero(np.isin(family.inputs, missing).any(axis=1))[:1]
    ]:
        _, family, row = min(carriers, key=lambda carrier: carrier[0])
        outputs = family.members(np.array([row]))[0, family.inputs.shape[1] :]
        if family.on_air:
            trail.append((family, row, int(known[outputs].sum())))
        missing = outputs[~known[outputs]]
    if not trail:
        return f"{message}: no slot carries it{_doubled_signal(blocks)}"
    reports = []
    for family, row, equations in trail[:1] + trail[1:][-1:]:
        unknown = int((~known[family.inputs[row]]).sum())
        reports.append(
            f"{slot_words(family.first_slot[row], family.steps)} "
            f"leave{'s' * (family.steps == 1)} it {equations} "
            f"equation{'s' * (equations != 1)} in {unknown} unknown signals"
        )
    remedy = "deliver more of what the other receivers overheard, or give that send more slots"
    return f"{message}: {', and '.join(reports)}; {remedy}{_doubled_signal(blocks)}"


def _doubled_signal(blocks: Blocks) -> str:
    """Point to a signal that two nodes send at once, which often displaces another."""
    for family in blocks.families:
        for signal, senders in zip(
            family.inputs[0], (family.weights != 0).any(axis=0).T, strict=True
        ):
            if len(owners := dict.fromkeys(family.owners[0, senders])) > 1:
                return (
                    f". Note that in {slot_words(family.first_slot[0], family.steps)} "
                    f"{' and '.join(f'TX{tx + 1}' for tx in owners)} send the same signal, "
                    f"{signal_name(blocks, int(signal))}"
                )
    return ""
