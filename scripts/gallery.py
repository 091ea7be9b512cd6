"""Rebuilds results/gallery from every file in configs/. It goes on from any stored samples."""

import subprocess
import sys
from pathlib import Path

import findings
import paper_figures

import linksim

ROOT = Path(__file__).resolve().parent.parent
GALLERY = ROOT / "results" / "gallery"
MOST_CURVES = 12  # that one plot can show; findings.py sums up the larger runs

for config in sorted(ROOT.glob("configs/*.yaml")):
    print(config.name, file=sys.stderr)
    if len(linksim.run(config, GALLERY / config.stem)) > MOST_CURVES:
        for name in ("rates.png", "rates.pdf", "users.png", "users.pdf"):
            (GALLERY / config.stem / name).unlink(missing_ok=True)
findings.draw_all(GALLERY, GALLERY / "findings")
paper_figures.redraw(GALLERY, GALLERY / "paper")
subprocess.run([sys.executable, ROOT / "scripts" / "cost_map.py", GALLERY / "cost-map"], check=True)
