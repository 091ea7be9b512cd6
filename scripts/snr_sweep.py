"""An SNR sweep through the Python API. Copy it and make it yours."""

from pathlib import Path

import linksim

results = []
for scheme in ("x-fd", "x-of", "x-sf"):
    schedule = linksim.build(scheme, users=3)
    result = linksim.sweep(schedule, snr_db=range(0, 121, 10), trials=2000, seed=1)
    print(
        f"{scheme}: DoF {schedule.dof} in theory and {result.dof_measured:.4f} measured; "
        f"beats the capacity without feedback from {result.breakeven_db:.1f} dB"
    )
    results.append(result)

Path("results").mkdir(exist_ok=True)
linksim.plot(results).savefig("results/snr_sweep.pdf")
