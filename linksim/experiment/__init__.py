"""Configs, chunked runs, statistics and stored results."""
