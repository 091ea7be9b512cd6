"""What is known about one curve once its trials are done."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

from linksim.arrays import Reals

Stopped = Literal["trials", "precision", "interrupted"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """One measured curve. Rates are bits per channel use, and `*_ci95` are half-widths.

    Arrays have an entry per SNR point; `user_rates` is (points, users), and `local_slope` has
    one per pair of neighbouring points. docs/python.md describes each field.
    """

    label: str
    scheme: str
    users: int
    transmitters: int
    width: int | None
    decoder: str
    modulation: str | None
    links: dict[str, Any]
    ideal_links: bool
    symbols: int
    slots: int
    trials: int
    stopped: Stopped
    snr_db: Reals
    sum_rate: Reals
    sum_rate_ci95: Reals
    user_rates: Reals
    user_rates_ci95: Reals
    tx_power: Reals
    tdma_rate: Reals
    local_slope: Reals
    local_slope_ci95: Reals
    dof_measured: float | None
    dof_ci95: float | None
    converged: bool
    crossover_db: float | None
    crossover: str
    ber: Reals | None
    ber_ci95: Reals | None
    ser: Reals | None
    ser_ci95: Reals | None

    @property
    def dof_theory(self) -> Fraction:
        """Symbols per slot: the DoF with ideal links."""
        return Fraction(self.symbols, self.slots)

    def __repr__(self) -> str:
        slope = "no slope" if self.dof_measured is None else f"slope {self.dof_measured:.4f}"
        return f"<Result {self.label}: {slope}, theory {self.dof_theory}, {self.trials} trials>"
