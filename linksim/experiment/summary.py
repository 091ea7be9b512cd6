"""Reads a curve's result from the tally of its trials."""

import numpy as np

from linksim.experiment.chunks import Tally
from linksim.experiment.config import Curve
from linksim.experiment.crossover import find_crossover, tdma_rate
from linksim.experiment.result import Result, Stopped
from linksim.experiment.statistics import has_converged, split
from linksim.schedule.blocks import Schedule


def summarise(curve: Curve, schedule: Schedule, tally: Tally, stopped: Stopped) -> Result:
    settings, trials = curve.settings, tally.moments.count
    snr_db = np.array(settings.snr_db)
    mean = split(tally.moments.mean, snr_db, schedule.users)
    ci95 = split(tally.moments.ci95, snr_db, schedule.users)
    slope = float(mean.top[0]) if len(mean.top) else None
    converged = has_converged(snr_db, mean.top, ci95.top)
    reference = tdma_rate(snr_db, settings.fading)
    alone = all(family.senders.shape[1] == 1 for family in schedule._blocks.families)
    # One sender per slot and one symbol per slot is time sharing itself: any lead is noise.
    crossover_db, crossover = find_crossover(
        snr_db,
        mean.sum_rate - reference,
        ci95.sum_rate,
        None if alone and schedule.dof == 1 else slope,
        converged,
    )
    ber = ser = ber_ci95 = ser_ci95 = None
    if settings.modulation:
        # With no error in n trials, the chance of a trial with errors is below this, at 95%.
        bound = 1 - 0.05 ** (1 / trials)
        ber, ser = np.split(mean.errors, 2)
        ber_ci95, ser_ci95 = np.split(np.where(mean.errors > 0, ci95.errors, bound), 2)
    return Result(
        label=curve.label,
        scheme=schedule.name,
        users=schedule.users,
        transmitters=schedule.transmitters,
        width=schedule.width,
        decoder=settings.decoder,
        modulation=settings.modulation,
        links=settings.changes(),
        ideal_links=settings.ideal,
        symbols=schedule.symbols,
        slots=schedule.slots,
        trials=trials,
        stopped=stopped,
        snr_db=snr_db,
        sum_rate=mean.sum_rate,
        sum_rate_ci95=ci95.sum_rate,
        user_rates=mean.user_rates.reshape(schedule.users, -1).T,
        user_rates_ci95=ci95.user_rates.reshape(schedule.users, -1).T,
        tx_power=tally.power.max(axis=0) / trials,
        tdma_rate=reference,
        local_slope=mean.slopes,
        local_slope_ci95=ci95.slopes,
        dof_measured=slope,
        dof_ci95=float(ci95.top[0]) if slope is not None and trials > 1 else None,
        converged=converged,
        crossover_db=crossover_db,
        crossover=crossover,
        ber=ber,
        ber_ci95=ber_ci95,
        ser=ser,
        ser_ci95=ser_ci95,
    )
