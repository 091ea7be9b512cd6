"""The public functions. docs/python.md describes their arguments."""
