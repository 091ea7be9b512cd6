"""The Numba kernels.

All that they inline must live in this folder: its contents name the compilation cache.
"""
