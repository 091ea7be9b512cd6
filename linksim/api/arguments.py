"""The arguments that several public functions share."""

from collections.abc import Mapping
from typing import TypedDict

from linksim.errors import InputError
from linksim.schedule.blocks import Schedule


class LinkArguments(TypedDict, total=False):
    feedback: Mapping[str, float] | None
    duplex: Mapping[str, float] | None
    csit: Mapping[str, float] | None
    fading: str | Mapping[str, object] | None
    power: str


def check_schedule(schedule: object) -> None:
    if not isinstance(schedule, Schedule):
        raise InputError(f"expected a Schedule, got {schedule!r}; make one with `linksim.build`")
