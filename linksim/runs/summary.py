"""Reads a curve's result from the tally of its trials."""

import numpy as np

from linksim.arrays import Reals
from linksim.channel.yardsticks import tdma_rate
from linksim.config.curve import Curve
from linksim.runs.crossover import find_crossover
from linksim.runs.statistics import has_converged, split
from linksim.schedule.blocks import Schedule
from linksim.schedule.facts import is_time_sharing
from linksim.store.result import Result, Stopped
from linksim.store.tally import Tally


def summarise(curve: Curve, schedule: Schedule, tally: Tally, stopped: Stopped) -> Result:
    setup, trials = curve.setup, tally.moments.count
    snr_db = np.array(setup.snr_db)
    mean = split(tally.moments.mean, snr_db, schedule.users)
    ci95 = split(tally.moments.ci95, snr_db, schedule.users)
    slope = mean.top_slope
    converged = has_converged(snr_db, mean, ci95)
    reference = tdma_rate(snr_db, setup.links.fading)
    # Any lead of time sharing over itself is noise.
    crossover_db, crossover = find_crossover(
        snr_db,
        mean.sum_rate - reference,
        ci95.sum_rate,
        None if is_time_sharing(schedule) else slope,
        converged,
    )
    return Result(
        label=curve.label,
        scheme=schedule.name,
        users=schedule.users,
        transmitters=schedule.transmitters,
        width=schedule.width,
        decoder=setup.decoder.name,
        modulation=setup.modulation,
        links=setup.links.changes(),
        ideal_links=setup.links.ideal,
        symbols=schedule.symbols,
        slots=schedule.slots,
        trials=trials,
        stopped=stopped,
        snr_db=snr_db,
        sum_rate=mean.sum_rate,
        sum_rate_ci95=ci95.sum_rate,
        user_rates=mean.user_rates,
        user_rates_ci95=ci95.user_rates,
        tx_power=tally.power.max(axis=0) / trials,
        tdma_rate=reference,
        local_slope=mean.slopes,
        local_slope_ci95=ci95.slopes,
        dof_measured=slope,
        dof_ci95=ci95.top_slope if trials > 1 else None,
        converged=converged,
        crossover_db=crossover_db,
        crossover=crossover,
        ber=mean.ber,
        ber_ci95=_error_interval(mean.ber, ci95.ber, trials),
        ser=mean.ser,
        ser_ci95=_error_interval(mean.ser, ci95.ser, trials),
    )


def _error_interval(rate: Reals | None, ci95: Reals | None, trials: int) -> Reals | None:
    if rate is None or ci95 is None:
        return None
    # With no error in n trials, the chance of a trial with errors is below this, at 95%.
    return np.where(rate > 0, ci95, 1 - 0.05 ** (1 / trials))
