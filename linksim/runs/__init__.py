"""Carries out a run: chunks, workers and statistics."""
