"""The checks of arguments that several public functions share."""

from linksim.errors import InputError
from linksim.schedule.blocks import Schedule


def check_schedule(schedule: object) -> None:
    if not isinstance(schedule, Schedule):
        raise InputError(f"expected a Schedule, got {schedule!r}; make one with `linksim.build`")
