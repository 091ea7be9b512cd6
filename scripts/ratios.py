"""The benchmark tables that compare two paths of linksim, or this checkout and an earlier one."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import contenders
import numpy as np
from timing import HERE, in_new_process, seconds

import linksim

ZERO_FORCING = [("x-of", 3), ("x-of", 8), ("ic-of", 4), ("ic-fd", 5), ("ic-sf", 5), ("x-sf", 4)]
EXACT = [("x-of", 3), ("x-of", 8), ("x-of", 16), ("ic-of", 5), ("ic-of", 6)]
EXACT += [("ic-sf", 5), ("ic-fd", 6), ("x-fd", 4)]
MODULATED = [("x-of", 3, "qpsk"), ("x-of", 8, "64qam"), ("ic-of", 4, "16qam"), ("ic-sf", 5, "qpsk")]
SHAPED = [("x-delayed", users, {}) for users in (2, 3, 4, 6)]
SHAPED += [("ic-delayed", users, {}) for users in (3, 4, 5, 6)]
SHAPED += [("x-full-csit", users, {"transmitters": 2}) for users in (2, 4)]
SHAPED += [("x-full-csit", 2, {"transmitters": 4})]
SHAPED += [("ic-aligned", 3, {"extension": n}) for n in (1, 4)]
SHANNON_SLOTS = {3: 5, 4: 19, 5: 137, 7: 10_883, 8: 28_381}  # of ic-sf, by its users
REACH = [("ic-of", 7), ("ic-of", 8), ("x-of", 36), ("x-of", 64)]
LARGE = [("ic-of", 10), ("ic-fd", 10), ("ic-sf", 9), ("x-sf", 8), ("x-fd", 7)]


def _row(name: str, *cells: str) -> None:
    print(f"{name:30}" + "".join(f"{cell:>22}" for cell in cells), flush=True)


def _time(
    scheme: str, users: int, sizes: Any = None, checkout: Path = HERE.parent, **settings: str
) -> float:
    call = f"print(timing.per_trial({scheme!r}, {users}, {sizes or {}}, {settings}))"
    return float(in_new_process(call, checkout)[0])


def _beside(time: float, ours: float, unit: float = 1e6) -> str:
    return f"{time * unit:,.1f} ({time / ours:.2f})"


def zero_forcing(earlier: Path | None) -> None:
    if earlier:
        _row("zf, us per trial", "linksim", "earlier")
        for case in ZERO_FORCING:
            # In turns, so that a slow spell of the machine meets both.
            times = [(_time(*case), _time(*case, checkout=earlier)) for _ in range(2)]
            ours, theirs = np.min(times, axis=0)
            _row("{} K={}".format(*case), f"{ours * 1e6:,.1f}", _beside(theirs, ours))


def _numpy_joint(users: int) -> float:
    """Seconds per trial at the best batch size. Stops if its rates are not linksim's."""
    link = partial(contenders.x_output_feedback_joint, np.random.default_rng(1), users=users)
    best = min(seconds(partial(link, n), 5) / n for n in (1, 4, 16, 64, 256) if n * users < 800)
    samples = np.vstack([link(16) for _ in range(4000 // users**2)])
    ours = linksim.sweep(
        linksim.build("x-of", users), contenders.SNR_DB, len(samples), decoder="joint"
    )
    if not (worst := contenders.standard_errors_off(samples, ours)) < contenders.MOST_ERRORS:
        sys.exit(f"NumPy is {worst:.1f} standard errors off linksim's joint rates")
    return best


def decoders(earlier: Path | None) -> None:
    for decoder in ("joint", "mmse"):
        _row(f"{decoder}, us per trial", "linksim", "earlier", "NumPy")
        for scheme, users in EXACT:
            time = partial(_time, scheme, users, decoder=decoder)
            ours, scripted = time(), (scheme, decoder) == ("x-of", "joint")
            _row(
                f"{scheme} K={users}",
                f"{ours * 1e6:,.1f}",
                _beside(time(checkout=earlier), ours) if earlier else "",
                _beside(_numpy_joint(users), ours) if scripted else "",
            )
    print("NumPy gives the same rates, within sampling error.")


def modulation(earlier: Path | None) -> None:
    _row("us per trial", "Gaussian", "with the modulation", "earlier, with it")
    for scheme, users, name in MODULATED:
        plain, time = _time(scheme, users), partial(_time, scheme, users, modulation=name)
        cells = _beside(time(), plain), _beside(time(checkout=earlier), plain) if earlier else ""
        _row(f"{scheme} K={users}, {name}", f"{plain * 1e6:,.1f}", *cells)


def shaped(_earlier: Path | None) -> None:
    """The schemes that shape their signals with H, against the ic-sf that is nearest in length."""
    _row("zf, ns per slot and trial", "slots", "ic-sf's slots", "ic-sf", "this scheme")
    shannon = {slots: _time("ic-sf", users) / slots for users, slots in SHANNON_SLOTS.items()}
    for scheme, users, sizes in SHAPED:
        slots = linksim.build(scheme, users, **sizes).slots
        near = min(shannon, key=lambda length: abs(np.log(length / slots)))
        name = " ".join([f"{scheme} K={users}", *(f"{k[:3]}={v}" for k, v in sizes.items())])
        ours = _beside(_time(scheme, users, sizes) / slots, shannon[near], 1e9)
        _row(name, f"{slots:,}", f"{near:,}", f"{shannon[near] * 1e9:,.1f}", ours)


def reach(_earlier: Path | None) -> None:
    _row("16 trials at 40 dB", "bits", "seconds", "peak GB")
    for scheme, users in REACH:
        for decoder in ("joint", "mmse"):
            bits, took, memory = in_new_process(
                f"schedule = linksim.build({scheme!r}, {users})\n"
                f"r = linksim.sweep(schedule, 40, 16, decoder={decoder!r})\n"
                "print(f'{r.sum_rate[0]:.2f} +- {r.sum_rate_ci95[0]:.2f}')"
            )
            _row(f"{scheme} K={users}, {decoder}", bits, f"{took:.0f}", f"{memory:.1f}")


def large(earlier: Path | None) -> None:
    for scheme, users in LARGE:
        code = (
            f"r = linksim.sweep(linksim.build({scheme!r}, {users}), '0:20:240')\n"
            "print(f'{r.slots:,} slots, {r.trials} trials, slope/theory "
            "{r.dof_measured / r.dof_theory:.4f}, converged {r.converged},')"
        )
        printed, took, memory = in_new_process(code)
        before = f"; earlier {in_new_process(code, earlier)[1]:.0f} s" if earlier else ""
        print(f"{scheme} K={users}: {printed} {took:.0f} s, {memory:.1f} GB{before}", flush=True)
