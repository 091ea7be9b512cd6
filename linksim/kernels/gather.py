"""Copies channel values from snapshots into lanes."""

from typing import Any

from linksim.arrays import Ints, Reals
from linksim.kernels.cache import kernel
from linksim.kernels.lanes import LANES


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
