"""The instruction format, and the kernel that orders a graph of instructions for execution.

Code is a flat int32 array. An instruction is

    op, outputs, inputs, terms, a, b,   the values written,   the values read,
    a (constant, channel) pair per term,   and in a SOLVE the matrix cell of each term,
    which is unknown * (inputs + outputs) + equation.

The coefficient of a term is its constant times its channel. Channel 0 is the number 1.
"""

from typing import Any

import numpy as np

from linksim.engine.kernels.cache import helper, kernel
from linksim.schedule.blocks import Ints

HEADER = 6
NONE = -1

COMBINE = 0  # output = sum of coefficient * input, plus the random source a unless NONE
SOLVE = 1  # least squares, regularised by ridge a unless NONE; the inputs are the equations
RATE = 2  # the input estimates the source a, for the user b
POWER = 3  # add the input's power to meter a
KEEP = 4  # copy the input to place a of the results

_UNSEEN, _OPEN, _DONE = 0, 1, 2


@helper
def length(code: Any, at: int) -> Any:
    per_term = 3 if code[at] == SOLVE else 2
    return HEADER + code[at + 1] + code[at + 2] + per_term * code[at + 3]


@kernel
def demand_order(
    code: Ints, start: Ints, maker: Ints, roots: Ints, order: Ints, reads: Ints
) -> Any:
    """List the instructions that the values `roots` depend on, depth first, in `order`.

    Instruction i begins at start[i], and maker[v] writes value v. Working on demand keeps
    values short-lived. Counts each value's `reads`; returns the number and size of instructions.
    """
    state = np.zeros(len(start), np.int8)
    stack, progress = np.empty(len(start), np.int32), np.empty(len(start), np.int32)
    count = size = 0
    for root in roots:
        if state[maker[root]] != _UNSEEN:
            continue
        depth, stack[0], progress[0] = 0, maker[root], 0
        while depth >= 0:
            at = start[stack[depth]]
            state[stack[depth]] = _OPEN
            if progress[depth] < code[at + 2]:
                value = code[at + HEADER + code[at + 1] + progress[depth]]
                progress[depth] += 1
                reads[value] += 1
                if state[maker[value]] == _UNSEEN:
                    depth += 1
                    stack[depth], progress[depth] = maker[value], 0
            else:
                state[stack[depth]], order[count] = _DONE, stack[depth]
                count, size, depth = count + 1, size + length(code, at), depth - 1
    return count, size


@helper
def _renumber(numbers: Any, used: Any, counts: Any, which: int, old: int) -> Any:
    """The new number of `old`, given out in order of first use."""
    if numbers[old] == NONE:
        numbers[old], used[counts[which]] = counts[which], old
        counts[which] += 1
    return numbers[old]


@kernel
def assemble(
    code: Ints,
    start: Ints,
    order: Ints,
    reads: Ints,
    taps: Ints,
    first_tap: Ints,
    channels: Ints,
    sources: Ints,
    out: Ints,
) -> Any:
    """Write the instructions `order` to `out`, with each value in a register that is reused.

    The `taps`, rows of (op, value, a, b) sorted by value and found through `first_tap`, follow
    the instruction that writes their value. `channels` and `sources` receive the old numbers
    of those in use. Returns the numbers of registers, channels and sources, and the most
    places that an instruction's matrix takes.
    """
    register, free = np.empty(len(reads), np.int32), np.empty(len(reads), np.int32)
    new_channel = np.full(len(channels), NONE, np.int32)
    new_source = np.full(len(sources), NONE, np.int32)
    counts = np.zeros(2, np.int64)
    _renumber(new_channel, channels, counts, 0, 0)
    registers = spare = to = widest = 0
    for instruction in order:
        at = start[instruction]
        outputs, inputs, terms = code[at + 1], code[at + 2], code[at + 3]
        for k in range(length(code, at)):
            out[to + k] = code[at + k]
        widest = max(widest, (inputs + outputs) * outputs)
        if code[at] == COMBINE and code[at + 4] != NONE:
            out[to + 4] = _renumber(new_source, sources, counts, 1, code[at + 4])
        for k in range(HEADER, HEADER + outputs):
            if spare == 0:
                free[0], spare, registers = registers, 1, registers + 1
            spare -= 1
            register[code[at + k]] = out[to + k] = free[spare]
        for k in range(HEADER + outputs, HEADER + outputs + inputs):
            value = code[at + k]
            out[to + k] = register[value]
            reads[value] -= 1
            if reads[value] == 0:
                free[spare], spare = register[value], spare + 1
        for term in range(terms):
            k = HEADER + outputs + inputs + 2 * term + 1
            out[to + k] = _renumber(new_channel, channels, counts, 0, code[at + k])
        to += length(code, at)
        for k in range(HEADER, HEADER + outputs):
            value = code[at + k]
            for tap in range(first_tap[value], first_tap[value + 1]):
                op, a = taps[tap, 0], taps[tap, 2]
                out[to], out[to + 1], out[to + 2], out[to + 3] = op, 0, 1, 0
                out[to + 4] = _renumber(new_source, sources, counts, 1, a) if op == RATE else a
                out[to + 5], out[to + HEADER] = taps[tap, 3], register[value]
                to += HEADER + 1
            if reads[value] == 0:
                free[spare], spare = register[value], spare + 1
    return registers, counts[0], counts[1], widest
