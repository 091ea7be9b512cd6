"""Runs a compiled program: its random draws, and passes through the kernels."""
