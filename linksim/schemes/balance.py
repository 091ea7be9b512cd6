"""How often each phase must repeat for the counts to balance, found without building it."""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple


class Size(NamedTuple):
    repeats: int  # of the first phase's smallest symmetric unit
    slots: int


class Ledger:
    """What one unit of the first phase causes: slots, and counts that must come out whole."""

    def __init__(self) -> None:
        self.slots = Fraction(0)
        self._repeats = 1

    def whole(self, count: Fraction) -> Fraction:
        self._repeats = lcm(self._repeats, count.denominator)
        return count

    def size(self) -> Size:
        """The fewest repeats that leave no block partly filled."""
        return Size(self._repeats, int(self.slots * self._repeats))


def window(items: Sequence[int], turn: int, length: int) -> list[int]:
    """The `turn`th run of `length` items around a circle. Successive runs use all equally."""
    return [items[(turn * length + k) % len(items)] for k in range(length)]


def outside(group: Sequence[int], users: int) -> list[int]:
    return [user for user in range(users) if user not in group]


def without(group: tuple[int, ...], member: int) -> tuple[int, ...]:
    return tuple(other for other in group if other != member)
