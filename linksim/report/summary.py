"""The table of theory against measurement that ends a run."""

from linksim.channel.links import describe_links
from linksim.config.values import SNR_RANGE_DB
from linksim.report.text import table
from linksim.store.result import Result


def _slope(result: Result) -> str:
    if result.dof_measured is None:
        return ""
    interval = "" if result.dof_ci95 is None else f" +- {result.dof_ci95:.4f}"
    return f"{round(result.dof_measured, 4) + 0.0:.4f}{interval}"


def _crossover(result: Result) -> str:
    if result.crossover_db is None:
        return f"below {result.snr_db[0]:g} dB" if result.crossover == "below-sweep" else ""
    mark = " (extrapolated)" if result.crossover == "extrapolated" else ""
    return f"{result.crossover_db:.1f} dB{mark}"


def _notes(result: Result) -> list[str]:
    notes, top = [], result.snr_db[-1]
    if not result.ideal_links:
        links = ", ".join(describe_links(result.links).values())
        notes.append(f"* the links are not ideal ({links}); the theory is for ideal ones")
    if result.dof_measured is None:
        notes.append("one SNR point gives no slope; extend the sweep")
    elif not result.converged:
        advice = f"extend the sweep above {top:g} dB"
        if top - result.snr_db[0] < 20 or len(result.snr_db) < 3:
            advice = "extend the sweep to three points or more, at least 10 dB apart"
        elif result.trials < 8:
            advice += ", or run more trials"
        elif top >= SNR_RANGE_DB[1]:
            advice = "double precision cannot extend the sweep further"
        notes.append(f"the slope has not converged; {advice}")
    if result.stopped != "trials":
        why = "met its precision" if result.stopped == "precision" else "was interrupted"
        notes.append(f"it {why} after {result.trials:,} trials")
    return [f"{result.label}: {note}" for note in notes]


def summary_table(results: list[Result]) -> str:
    header = [
        "curve",
        "slots",
        "trials",
        "DoF theory",
        "",
        "DoF measured",
        "converged",
        "beats TDMA from",
    ]
    rows = [
        [
            result.label,
            f"{result.slots:,}",
            f"{result.trials:,}",
            f"{result.dof_theory}{'' if result.ideal_links else '*'}",
            f"{float(result.dof_theory):.4f}",
            _slope(result),
            "yes" if result.converged else "no",
            _crossover(result),
        ]
        for result in results
    ]
    notes = "\n".join(note for result in results for note in _notes(result))
    return f"{table(header, rows, left=(0, 6, 7))}\n\n{notes}".rstrip()
