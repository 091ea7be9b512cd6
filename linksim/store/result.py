"""What is known about one curve once its trials are done."""

from dataclasses import dataclass, field
from fractions import Fraction
from importlib import import_module
from typing import Any, Literal

from linksim.arrays import Reals
from linksim.store.comparison import completed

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
    side_information: str | None = None
    tx_antennas: tuple[int, ...] | None = None
    rx_antennas: tuple[int, ...] | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    precision: float | None = None
    no_feedback_rate: Reals | None = None
    no_feedback_reason: str | None = None
    ceiling_rate: Reals | None = None
    ceiling_reason: str | None = None
    breakeven_db: float | None = None
    breakeven_ci95: float | None = None
    breakeven: str = "none"
    crossover_ci95: float | None = None
    offset_db: float | None = None
    offset_ci95: float | None = None
    ebn0_db: Reals | None = None
    user_ber: Reals | None = None
    user_ber_ci95: Reals | None = None
    user_ser: Reals | None = None
    user_ser_ci95: Reals | None = None
    snapshot_scale: float | None = None

    @property
    def dof_theory(self) -> Fraction:
        """Symbols per slot: the DoF with ideal links."""
        return Fraction(self.symbols, self.slots)

    def __repr__(self) -> str:
        slope = "no slope" if self.dof_measured is None else f"slope {self.dof_measured:.4f}"
        return f"<Result {self.label}: {slope}, theory {self.dof_theory}, {self.trials} trials>"

    def _repr_html_(self) -> str:
        # By name, because the reports stand above this package and only a notebook needs them.
        return str(import_module("linksim.report.notebook").result_html(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may have been made before some of the fields existed."""
        vars(self).update({"parameters": {}} | completed(state))
