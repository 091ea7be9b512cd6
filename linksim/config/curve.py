"""One curve to measure, checked. This is all that the packages above see of a config."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from linksim import schemes
from linksim.config.variation import Variation
from linksim.measure.setup import Setup
from linksim.schedule.blocks import Schedule
from linksim.theory.cases import Case


@dataclass(frozen=True)
class Curve:
    """A shipped scheme stays a `Case`, unbuilt, until its turn."""

    source: Case | Schedule
    slots: int
    setup: Setup
    seed: int
    asked_trials: int | None
    precision: float | None
    entry: Mapping[str, Any]  # the settings, written as an entry of `curves`
    label: str = ""
    variation: Variation | None = None  # with it, `source` is only an example

    def schedule(self) -> Schedule:
        return self.source if isinstance(self.source, Schedule) else schemes.build_case(self.source)

    @property
    def source_name(self) -> str:
        return self.source.name if isinstance(self.source, Schedule) else self.source.scheme

    @property
    def effort(self) -> int:
        """Roughly the work of one trial, in slots of zero forcing."""
        return self.setup.decoder.effort(self.slots)

    @property
    def trials(self) -> int:
        """The number of trials, or their cap if there is a `precision`."""
        usual = min(max(2_000_000 // self.effort, 16), 10_000)
        return self.asked_trials or usual * (100 if self.precision else 1)

    def resolved(self) -> dict[str, Any]:
        """The curve as an entry of `curves`, with nothing left to a default."""
        return {**self.entry, "label": self.label, "trials": self.trials}
