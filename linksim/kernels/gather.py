"""Copies channel values: from snapshots into lanes, and from H into what nodes know of it."""

from typing import Any

from linksim.arrays import Ints, Reals
from linksim.kernels.cache import kernel
from linksim.kernels.lanes import LANES, address, load, offset, store


@kernel
def gather(
    h: Any, picks: Ints, entries: Ints, slot: Ints, link: Ints, scale: Reals, channels: Reals
) -> None:
    """Set each of `entries` to its `link` in h (snapshots, links), times its `scale`.

    `picks` is (trials, slots), and says which snapshot a trial has in the entry's `slot`.
    """
    for batch in range(len(channels)):
        for k in range(len(entries)):
            for lane in range(LANES):
                value = h[picks[batch * LANES + lane, slot[k]], link[k]]
                channels[batch, entries[k], 0, lane] = value.real * scale[k]
                channels[batch, entries[k], 1, lane] = value.imag * scale[k]


@kernel
def copy_with_errors(
    drawn: Reals, writes: Ints, reads: Ints, keep: Reals, blur: Reals, seen: Reals
) -> None:
    """Copy (batches, entries) lanes to `seen`, and then take some steps in turn.

    In step k, an entry becomes keep[k] times another, plus blur[k] times what was drawn for it.
    """
    count = drawn.shape[1]
    for batch in range(len(drawn)):
        old, new = offset(address(drawn), batch * count), offset(address(seen), batch * count)
        for k in range(count):
            store(new, k, load(old, k))
        for k in range(len(writes)):
            store(new, writes[k], load(new, reads[k]) * keep[k] + load(old, writes[k]) * blur[k])
