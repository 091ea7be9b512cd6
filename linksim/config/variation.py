"""A scheme whose schedule differs from point to point: with the SNR, or with tuned arguments."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from linksim.arrays import Reals
from linksim.channel.links import Links
from linksim.config.channels import check_shares
from linksim.errors import InputError, InputWarning, SchemeError
from linksim.schedule.blocks import Schedule
from linksim.schedule.facts import outline
from linksim.schedule.planner import plan
from linksim.schemes.custom import SchemeFunction

_TRIES = 64  # candidates, among which one must be a schedule


@dataclass(frozen=True)
class Variation:
    function: SchemeFunction
    bounds: Mapping[str, tuple[float, float]]  # of the arguments to tune
    links: Links
    decodable: bool  # see `plan`

    def __post_init__(self) -> None:
        self.function.check_names(self.bounds, "tune")
        for name in self.bounds.keys() & {"snr_db", *self.function.parameters}:
            raise InputError(f"{name} is given, and so cannot be tuned; leave it out", "tune", name)

    def values(self, place: Reals) -> dict[str, float]:
        """The arguments at a place in the unit cube."""
        spans = zip(self.bounds.items(), place.tolist(), strict=True)
        return {name: (1 - at) * low + at * high for (name, (low, high)), at in spans}

    def at(self, snr_db: float, place: Reals, like: Schedule | None = None) -> Schedule:
        """A checked schedule, with the slots and symbols of `like`."""
        with warnings.catch_warnings():
            if self.bounds:  # what is odd about one candidate is no news
                warnings.simplefilter("ignore", InputWarning)
            schedule = self.function(snr_db, self.values(place))
        if like and outline(schedule) != outline(like):
            raise InputError(
                f"at {snr_db:g} dB {schedule.name} has {schedule.symbols} symbols in "
                f"{schedule.slots} slots, where it otherwise has {like.symbols} in {like.slots}; "
                "keep the nodes, symbols, slots and phases the same, and vary weights and powers",
                "scheme",
            )
        check_shares(schedule, self.links)
        plan(schedule, self.decodable)
        return schedule

    def example(self, snr_db: Sequence[float]) -> Schedule:
        """A schedule at the last point. With nothing to tune, every point is checked."""
        places = np.random.default_rng(0).random((_TRIES if self.bounds else 1, len(self.bounds)))
        places[0], refusals = 0.5, []
        for place in places:
            try:
                found = self.at(snr_db[-1], place)
            except (InputError, SchemeError) as error:
                refusals.append(error)
                continue
            for point in () if self.bounds else snr_db[:-1]:
                self.at(point, place, found)
            return found
        raise refusals[0]
