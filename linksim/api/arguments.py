"""The checks of arguments that several public functions share."""

from collections.abc import Callable

from linksim.errors import InputError
from linksim.schedule.blocks import Schedule
from linksim.schemes.custom import SchemeFunction


def check_schedule(schedule: object) -> None:
    if not isinstance(schedule, Schedule):
        remedy = "call it to get one" if callable(schedule) else "make one with `linksim.build`"
        raise InputError(f"expected a Schedule, got {schedule!r}; {remedy}")


def schedule_at(scheme: Schedule | Callable[..., Schedule], snr_db: float) -> Schedule:
    """A schedule as it is, or that of a function at one SNR."""
    if callable(scheme):
        return SchemeFunction.of(scheme, (None, None, None), {})(snr_db)
    check_schedule(scheme)
    return scheme
