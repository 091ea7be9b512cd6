"""A curve's fields, with what a user can ask of them."""

from typing import Any

from linksim.store.comparison import completed
from linksim.store.fields import ResultFields
from linksim.store.summary import result_html


class Result(ResultFields):
    """One measured curve. Rates are bits per channel use, and `*_ci95` are half-widths.

    Arrays have an entry per SNR point; `user_rates` is (points, users), and `local_slope` has
    one per pair of neighbouring points. docs/python.md describes each field.
    """

    def __repr__(self) -> str:
        slope = "no slope" if self.dof_measured is None else f"slope {self.dof_measured:.4f}"
        return f"<Result {self.label}: {slope}, theory {self.dof_theory}, {self.trials} trials>"

    def _repr_html_(self) -> str:
        return result_html(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may have been made before some of the fields existed."""
        vars(self).update({"parameters": {}} | completed(state))
