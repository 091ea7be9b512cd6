"""Runs the tests, and the examples in the docs. Arguments go to pytest."""

import os
import sys

from environment import run_module

# Two processes, not one per core: the sweeps in the tests use threads of their own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
run_module("pytest", "--numprocesses=2", "--dist=worksteal", *sys.argv[1:], extras="[test]")
