"""Runs configs/quickstart.yaml into results/quickstart. Arguments go to `linksim run`."""

import sys

from environment import run_module

run_module("linksim", "run", "configs/quickstart.yaml", *sys.argv[1:])
