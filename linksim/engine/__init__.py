"""Channels, gains, kernels, decoders and rate measurement. Knows no scheme."""
