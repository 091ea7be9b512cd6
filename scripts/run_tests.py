"""Runs the tests, and the examples in the docs. Arguments go to pytest."""

import sys

from environment import run_module

run_module("pytest", *sys.argv[1:], extras="[test]")
