"""The paper's six schemes and the two baselines."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from linksim.errors import InputError
from linksim.schedule.blocks import SIDE_INFORMATION, Schedule, SideInformation
from linksim.schedule.builder import MAX_NODES, MAX_SLOTS, Builder
from linksim.schemes import baselines, interference, x_channel
from linksim.schemes.balance import Ledger, Size
from linksim.spelling import any_spelling
from linksim.theory.cases import Case, resolve


class _Scheme(NamedTuple):
    side_information: str
    describe: Callable[[Builder, Case, int], None]
    account: Callable[[Ledger, Case], None]


_SCHEMES = {
    "ic-fd": _Scheme("full-duplex", interference.relayed, interference.count_relayed),
    "ic-of": _Scheme("output-feedback", interference.relayed, interference.count_relayed),
    "ic-sf": _Scheme("shannon-feedback", interference.shannon, interference.count_shannon),
    "x-fd": _Scheme("full-duplex", x_channel.full_duplex, x_channel.count_full_duplex),
    "x-of": _Scheme("output-feedback", x_channel.output_feedback, x_channel.count_output_feedback),
    "x-sf": _Scheme("shannon-feedback", x_channel.shannon, x_channel.count_shannon),
    "tdma": _Scheme("none", baselines.tdma, baselines.count_tdma),
    "mat": _Scheme("broadcast", baselines.mat, baselines.count_mat),
}
SIMULATED = tuple(_SCHEMES)


def side_information(case: Case) -> SideInformation:
    return SIDE_INFORMATION[_SCHEMES[case.scheme].side_information]


def size(case: Case) -> Size:
    """The length of a schedule, without building it. Refuses one that cannot be simulated."""
    pointer = f"`linksim dof {case.scheme} --users {case.users}` gives its exact DoF"
    if case.scheme not in _SCHEMES:
        raise InputError(
            f"{case.scheme} is a formula, with no schedule to run; {pointer}", "scheme"
        )
    ledger = Ledger()
    _SCHEMES[case.scheme].account(ledger, case)
    found = ledger.size()
    if found.slots > MAX_SLOTS:
        slots = f"{found.slots:,}" if found.slots < 10**24 else f"{Decimal(found.slots):.2e}"
        raise InputError(
            f"{case.scheme} with {case.users} users takes {slots} slots, over the limit of "
            f"{MAX_SLOTS:,}; use fewer users, or {pointer}",
            "users",
        )
    for key in ("users", "transmitters"):
        if getattr(case, key) > MAX_NODES:
            raise InputError(f"a simulation takes at most {MAX_NODES} {key}; {pointer}", key)
    return found


@any_spelling
def build(
    scheme: str, users: int, transmitters: int | None = None, width: int | None = None
) -> Schedule:
    """The schedule of a shipped scheme. `width` defaults to the best, the smaller on a tie.

    >>> build("x-fd", users=3, transmitters=2)
    <Schedule x-fd, 2 x 3: 24 symbols in 17 slots>
    """
    case = resolve(scheme, users, transmitters, width)
    repeats, entry = size(case).repeats, _SCHEMES[case.scheme]
    net = Builder(case.transmitters, case.users, entry.side_information, case.scheme)
    entry.describe(net, case, repeats)
    return replace(net.finish(), width=case.width)
