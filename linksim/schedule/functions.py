"""Precoders and mixes that are functions of the channel, and what those functions may see."""

import operator
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linksim.arrays import Complexes, Mask
from linksim.errors import SchemeError
from linksim.text import slot_words

Function = Callable[[Any], ArrayLike]
Fetch = Callable[[int], Complexes]
"""From a slot to its H in some draws, as (draws, receive antennas, transmit antennas)."""
Marks = dict[int, Mask]
"""For each slot, the entries of H that a function has indexed."""

_CHECKED_DRAWS = 256
_GAIN_DRAWS = 2048


@dataclass(frozen=True)
class batched:
    """Marks a precoder or mix function that takes many channel draws at once, which is faster.

    function: from `h` to matrices of shape (draws, rows, columns). Whatever it reads from `h`
        has an axis of draws in front too, so `h[0]` is (draws, rx antennas, tx antennas).

    >>> inverting = batched(lambda h: np.linalg.inv(h[0]))
    """

    function: Function

    def __call__(self, h: Any) -> ArrayLike:
        return self.function(h)


class Deadline(NamedTuple):
    """Who must evaluate a function first, and what that transmitter knows by then."""

    horizon: int  # it knows H in the slots before this one
    slot: int
    transmitter: int | None  # None for a mix that is not sent yet
    side: str  # the side information, in words
    slots: int = 1  # of that send

    @property
    def words(self) -> str:
        return slot_words(self.slot, self.slots)


class _Unseen(Exception):
    """A function asked for a slot beyond its horizon."""


class View:
    """The `h` that a function gets. It behaves like an array of shape (slots, rows, columns)."""

    def __init__(self, fetch: Fetch, deadline: Deadline, marks: Marks | None) -> None:
        self._fetch, self._deadline, self._marks = fetch, deadline, marks
        self._seen: dict[int | tuple[int, ...], Complexes] = {}
        self.draw: int | None = None  # None shows all the draws at once

    def __len__(self) -> int:
        deadline = self._deadline
        return deadline.slot if deadline.transmitter is None else deadline.horizon

    def __iter__(self) -> Iterator[Any]:
        return (self[slot] for slot in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        when, *rest = key if isinstance(key, tuple) else (key,)
        if isinstance(when, slice):
            if min(when.start or 0, when.stop or 0) < 0:
                raise IndexError("h counts its slots from 0, and not back from the end")
            when = range(when.start or 0, len(self) if when.stop is None else when.stop)[
                :: when.step
            ]
        many = np.iterable(when)
        slots = tuple(when) if many else (when,)
        values = self._slots(slots) if many else self._slot(when)
        for slot in slots if self._marks is not None else ():
            unmarked = np.zeros(values.shape[-2:], bool)
            self._marks.setdefault(operator.index(slot), unmarked)[tuple(rest)] = True  # type: ignore[union-attr]
        if self.draw is not None:
            values = values[self.draw]
        whole = (slice(None),) * (many + (self.draw is None))
        return values[(*whole, *rest)].copy()

    def _slot(self, when: Any) -> Complexes:
        if (slot := operator.index(when)) not in self._seen:
            if slot < 0:
                raise IndexError("h counts its slots from 0, and not back from the end")
            if slot >= self._deadline.horizon:
                raise _Unseen(slot)
            self._seen[slot] = self._fetch(slot)
        return self._seen[slot]

    def _slots(self, slots: tuple[int, ...]) -> Complexes:
        if not slots:
            raise (
                _Unseen(0) if not self._deadline.horizon else IndexError("this slice of h is empty")
            )
        if slots not in self._seen:
            self._seen[slots] = np.stack([self._slot(slot) for slot in slots], axis=1)
        return self._seen[slots]


@dataclass(frozen=True, eq=False)
class WeightFunction:
    """A function that gives some of a block's weights."""

    function: Function
    senders: tuple[int, ...]  # the positions in the block of the antennas that it drives
    places: tuple[int, ...]  # the position in the block of the input of each column
    steps: int  # 0 while the rows of a mix are still to be counted
    on_air: bool
    deadline: Deadline
    h_shape: tuple[int, int]
    called_at: tuple[str, int]  # the user's file and line, for a function without its own
    share: float = 1.0  # of its transmitter's power limit

    @property
    def is_batched(self) -> bool:
        return isinstance(self.function, batched)

    def weights(
        self, fetch: Fetch, draws: int, may_fail: bool = False, billed: bool = False
    ) -> Complexes:
        """The weights as they are used, as (draws, steps, senders, places).

        A function `may_fail` on channels that can be singular. In such a draw it sends nothing.
        One that is `billed` must keep to its `reads`.
        """
        marks: Marks | None = {} if billed else None
        try:
            weights = self._unit(fetch, draws, self.gain * self.share**0.5, may_fail, marks)
        except SchemeError as error:
            if not (
                may_fail and isinstance(error.__cause__, np.linalg.LinAlgError | ArithmeticError)
            ):
                raise
        else:
            self._keep_to_reads(marks or {})
            return weights
        if draws == 1:
            return np.zeros((1, self.steps, len(self.senders), len(self.places)), complex)
        half, whole = draws // 2, cache(fetch)
        first = self.weights(lambda slot: whole(slot)[:half], half, may_fail, billed)
        rest = self.weights(lambda slot: whole(slot)[half:], draws - half, may_fail, billed)
        return np.concatenate([first, rest])

    @cached_property
    def reads(self) -> Marks:
        """The entries that it indexes in any of some hundreds of draws."""
        marks: Marks = {}
        self._probe(_CHECKED_DRAWS, marks)
        return marks

    def _keep_to_reads(self, marks: Marks) -> None:
        for slot, marked in marks.items():
            for row, port in np.argwhere(marked > self.reads.get(slot, False)):
                raise self._fault(
                    f"uses h[{slot}, {row}, {port}] only on rare channels, so that it is not on "
                    "the bill; index it at the start of the function"
                )

    def check(self) -> None:
        """Raise SchemeError if the function fails on any of some hundreds of draws."""
        _ = self.gain

    @cached_property
    def gain(self) -> float:
        """The offline gain that brings the strongest slot to unit mean power, on Rayleigh fading.

        It only balances the transmitters of a send: the power limit is met by calibration, on
        the fading of the run.
        """
        uneven = self.on_air and self.steps > 1
        weights = self._probe(_GAIN_DRAWS if uneven else _CHECKED_DRAWS)
        if not np.allclose(weights[:4], self._probe(4), rtol=0, atol=1e-7):
            raise self._fault(
                "gives two answers for one channel; the receivers could not know it, so draw "
                "random numbers outside the function"
            )
        if not uneven:
            return 1.0
        power = (abs(weights) ** 2).sum(axis=(2, 3))
        mean, error = power.mean(axis=0), power.std(axis=0) / np.sqrt(len(power))
        # Where all slots are alike, the luck of the probe must not make one the strongest.
        strongest = max((mean - 3 * error).max(), 1 / np.count_nonzero(mean))
        return float(f"{strongest**-0.5:.4g}")

    @property
    def sample(self) -> Complexes:
        """What it returns on some fixed draws, which stands for it in a fingerprint."""
        return self._probe(_CHECKED_DRAWS) * self.gain

    def count_rows(self) -> int:
        return int(self._probe(1).shape[1])

    def _probe(self, draws: int, marks: Marks | None = None) -> Complexes:
        def rayleigh(slot: int) -> Complexes:
            parts = np.random.default_rng([1, slot]).normal(size=(draws, *self.h_shape, 2))
            return np.asarray(parts @ [1, 1j] / np.sqrt(2))

        return self._unit(rayleigh, draws, 1.0, False, marks)

    def _unit(
        self, fetch: Fetch, draws: int, gain: float, may_fail: bool, marks: Marks | None
    ) -> Complexes:
        """A precoder over its norm, or a mix with rows of unit norm, times `gain`."""
        matrices = self._call(View(fetch, self.deadline, marks), draws)
        parts = matrices.view(np.float64).reshape(
            draws, 1 if self.on_air else matrices.shape[1], -1
        )
        with np.errstate(all="ignore"):
            norms = np.sqrt(np.einsum("drc,drc->dr", parts, parts))
        if may_fail and (failed := ~np.isfinite(norms) | (norms == 0)).any():
            matrices, norms = np.where(failed[..., None], 0, matrices), np.where(failed, 1, norms)
        if not np.isfinite(norms).all():
            raise self._fault("returned NaN or an infinite value")
        if not norms.all():
            raise self._fault("returned only zeros" if self.on_air else "returned a row of zeros")
        scaled = matrices * (gain / norms)[..., None]
        return np.asarray(scaled.reshape(draws, -1, len(self.senders), len(self.places)))

    def _call(self, view: View, draws: int) -> Complexes:
        """The function's matrices, as (draws, rows, columns)."""
        try:
            with np.errstate(all="ignore"):
                if self.is_batched:
                    answers = [np.asarray(self.function(view), np.complex128)]
                else:
                    answers = []
                    for view.draw in range(draws):
                        answers.append(np.array(self.function(view), np.complex128))
        except _Unseen as error:
            raise self._unseen(error) from None
        except (Exception, SystemExit) as error:
            raise self._fault(f"raised {type(error).__name__}: {error}", error) from error
        front, columns = (draws,) * self.is_batched, len(self.places)
        rows = self.steps * len(self.senders) or max(answers[0].size // columns, 1)
        allowed = {(*front, *shape) for shape in matrix_shapes(rows, columns)}
        if wrong := {answer.shape for answer in answers} - allowed:
            each = "slot and antenna" if self.on_air else "combination"
            raise self._fault(
                f"returned the shape {wrong.pop()} and not {(*front, rows, columns)}: it needs "
                f"{'an axis of draws, ' * self.is_batched}a row per {each} and a column per signal"
            )
        return np.concatenate(answers, axis=None).reshape(draws, rows, columns)

    def _unseen(self, error: _Unseen) -> SchemeError:
        [slot], (horizon, _, transmitter, side, _) = error.args, self.deadline
        who = "a mix" if transmitter is None else f"TX{transmitter + 1}"
        known = f"it knows H only up to slot {horizon}" if horizon else "it knows no H by then"
        return SchemeError(
            f"{self._site(error)}: {self.deadline.words}: {who} cannot use h[{slot}], the H of "
            f"slot {slot + 1}: with {side} {known}"
        )

    def _fault(self, what: str, error: BaseException | None = None) -> SchemeError:
        transmitter = self.deadline.transmitter
        whose = "" if transmitter is None else f" of TX{transmitter + 1}"
        kind = "precoder" if self.on_air else "mix"
        return SchemeError(
            f"{self._site(error)}: {self.deadline.words}: the {kind} function{whose} {what}"
        )

    def _site(self, error: BaseException | None) -> str:
        """The user's file, and the line that failed or else the one that begins the function."""
        function: Any = self.function
        while isinstance(function, batched | partial):
            function = function.function if isinstance(function, batched) else function.func
        code = getattr(function, "__code__", None)
        file, line = (code.co_filename, code.co_firstlineno) if code else self.called_at
        for frame in traceback.extract_tb(error.__traceback__ if error else None):
            if frame.filename == file and frame.lineno:
                line = frame.lineno
        return f"{file}:{line}"


def matrix_shapes(rows: int, columns: int) -> set[tuple[int, ...]]:
    """The shapes that stand for a matrix: a single row or column may come as a vector."""
    shapes: set[tuple[int, ...]] = {(rows, columns)}
    if min(rows, columns) == 1:
        shapes.add((rows * columns,))
    return shapes | {()} if rows == columns == 1 else shapes
