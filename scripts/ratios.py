"""The benchmark tables that compare two paths of linksim, or this checkout and an earlier one."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import contenders
import numpy as np
from timing import HERE, in_new_process, in_turns, per_trial_in, seconds

import linksim

REAL, WIDE = "0:4:60", "0:10:150"  # 16 SNR points each
ZERO_FORCING = [("x-of", 3), ("x-of", 8), ("ic-of", 4), ("ic-fd", 5), ("ic-sf", 5), ("x-sf", 4)]
EXACT = [("x-of", 3), ("x-of", 8), ("x-of", 16), ("ic-of", 6), ("ic-sf", 5), ("x-fd", 4)]
REFUSED = [("x-sf", 6, "mmse"), ("ic-fd", 7, "joint"), ("ic-fd", 10, "joint"), ("ic-of", 8, "ls")]
MODULATED = [("x-of", 3, "qpsk"), ("x-of", 8, "64qam"), ("ic-of", 4, "16qam"), ("ic-sf", 5, "qpsk")]
SHAPED = [("x-delayed", users, {}) for users in (2, 3, 4, 6)]
SHAPED += [("ic-delayed", users, {}) for users in (3, 4, 5, 6)]
SHAPED += [("x-full-csit", users, {"transmitters": 2}) for users in (2, 4)]
SHAPED += [("x-full-csit", 2, {"transmitters": 4})]
SHAPED += [("ic-aligned", 3, {"extension": n}) for n in (1, 4)]
PAID = [("x-of", 2), ("x-of", 8), ("ic-of", 6), ("ic-sf", 5), ("x-fd", 3), ("x-delayed", 2)]
PAID += [("x-full-csit", 2)]
QUANTISED = {"bits": 4, "exponent": 1}
SHANNON_USERS = {5: 3, 19: 4, 137: 5, 10_883: 7, 28_381: 8}  # of ic-sf, by its slots
REACH = [("ic-of", 7), ("ic-of", 8), ("x-of", 36), ("x-of", 64)]
LARGE = [("ic-of", 10), ("ic-fd", 10), ("ic-sf", 9), ("x-sf", 8), ("x-fd", 7)]


def _row(name: str, *cells: str) -> None:
    print(f"{name:30}" + "".join(f"{cell:>22}" for cell in cells), flush=True)


def _clock(
    scheme: str, users: int, sizes: Any = None, checkout: Path = HERE.parent, **settings: Any
) -> Iterator[float]:
    return per_trial_in(checkout, scheme, users, sizes or {}, **{"snr_db": WIDE} | settings)


def _clocks(earlier: Path | None, *case: Any, **settings: str) -> list[Iterator[float]]:
    """For this checkout, and for the earlier one if there is one."""
    return [_clock(*case, checkout=c, **settings) for c in (HERE.parent, earlier) if c]


def _beside(time: float, ours: float, unit: float = 1e6) -> str:
    return f"{time * unit:,.1f} ({time / ours:.2f})"


def _race(name: str, *clocks: Iterator[float]) -> float:
    """Print the times beside the first, and return the last as a multiple of the first."""
    ours, *others = times = in_turns(*clocks)
    _row(name, f"{ours * 1e6:,.1f}", *(_beside(time, ours) for time in others))
    return times[-1] / ours


def zero_forcing(earlier: Path | None) -> None:
    _row("zf, us per trial", "linksim", "earlier")
    for case in ZERO_FORCING:
        _race("{} K={}".format(*case), *_clocks(earlier, *case))


def decoders(earlier: Path | None, snr_db: str = REAL) -> None:
    _row(f"{snr_db} dB, us per trial", "linksim", "earlier")
    ratios = [
        _race(f"{scheme} K={k}, {name}", *_clocks(earlier, scheme, k, decoder=name, snr_db=snr_db))
        for name in ("joint", "mmse")
        for scheme, k in EXACT
    ]
    if earlier:
        print(f"Geometric mean {geometric_mean(ratios):.2f}, least {min(ratios):.2f}")


def high_snr(earlier: Path | None) -> None:
    decoders(earlier, WIDE)


def costs(earlier: Path | None) -> None:
    """Each decoder with pilots and quantisers, as a multiple of `mmse` without them."""
    names = ("zf", "mmse", "joint")
    _row(f"{REAL} dB, us per trial", "earlier mmse" if earlier else "mmse", *names)
    for scheme, users in PAID:
        paid: dict[str, Any] = {"pilots": 4, "reports": QUANTISED, "snr_db": REAL}
        if linksim.sweep(linksim.build(scheme, users), 0, 8).bill["outputs"]:
            paid["feedback"] = QUANTISED
        free = _clocks(earlier, scheme, users, decoder="mmse", snr_db=REAL)[-1]
        clocks = [_clock(scheme, users, decoder=name, **paid) for name in names]
        _race(f"{scheme} K={users}", free, *clocks)


def _numpy_joint(users: int) -> Iterator[float]:
    """Seconds per trial at the best batch size. Stops if its rates are not linksim's."""
    snr_db, rng = np.arange(0, 61, 4.0), np.random.default_rng(1)
    link = partial(contenders.x_output_feedback_joint, rng, users=users, snr_db=snr_db)
    samples = np.vstack([link(16) for _ in range(4000 // users**2)])
    ours = linksim.sweep(linksim.build("x-of", users), REAL, len(samples), decoder="joint")
    if not (worst := contenders.standard_errors_off(samples, ours)) < contenders.MOST_ERRORS:
        sys.exit(f"NumPy is {worst:.1f} standard errors off linksim's joint rates")
    best, sizes = np.inf, [n for n in (1, 4, 16, 64, 256) if n * users < 800]
    while True:
        yield (best := min(best, *(seconds(partial(link, n)) / n for n in sizes)))


def scripted_joint(_earlier: Path | None) -> None:
    _row(f"joint, {REAL} dB, us per trial", "linksim", "NumPy")
    for users in (3, 8, 16):
        ours = _clock("x-of", users, decoder="joint", snr_db=REAL)
        _race(f"x-of K={users}", ours, _numpy_joint(users))
    print("NumPy gives the same rates, within sampling error.")


def refusals(earlier: Path | None) -> None:
    _row("seconds to refuse", "linksim", "earlier")
    for scheme, users, decoder in REFUSED:
        config = {"scheme": scheme, "users": users, "decoder": decoder}
        code = (
            "def refused():\n"
            f"    try: linksim.run({config})\n"
            "    except ValueError as error: assert 'too much' in str(error)\n"
            "print(timing.seconds(refused, 1))"
        )
        times = [in_new_process(code, c)[0] for c in (HERE.parent, earlier) if c]
        _row(f"{scheme} K={users}, {decoder}", *(f"{float(time):.1f}" for time in times))


def modulation(earlier: Path | None) -> None:
    _row("us per trial", "Gaussian", "with the modulation", "earlier, with it")
    for scheme, users, name in MODULATED:
        modulated = _clocks(earlier, scheme, users, modulation=name)
        _race(f"{scheme} K={users}, {name}", _clock(scheme, users), *modulated)


def shaped(_earlier: Path | None) -> None:
    """The schemes that shape their signals with H, against the ic-sf that is nearest in length."""
    _row("zf, ns per slot and trial", "slots", "ic-sf's slots", "ic-sf", "this scheme")
    for scheme, users, sizes in SHAPED:
        slots = linksim.build(scheme, users, **sizes).slots
        near = min(SHANNON_USERS, key=lambda length: abs(np.log(length / slots)))
        name = " ".join([f"{scheme} K={users}", *(f"{k[:3]}={v}" for k, v in sizes.items())])
        ours, shannon = in_turns(_clock(scheme, users, sizes), _clock("ic-sf", SHANNON_USERS[near]))
        times = f"{shannon / near * 1e9:,.1f}", _beside(ours / slots, shannon / near, 1e9)
        _row(name, f"{slots:,}", f"{near:,}", *times)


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
        before = ""
        if earlier:
            before = "; earlier {:.0f} s, {:.1f} GB".format(*in_new_process(code, earlier)[1:])
        print(f"{scheme} K={users}: {printed} {took:.0f} s, {memory:.1f} GB{before}", flush=True)
