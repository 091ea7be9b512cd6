"""Lets pickle find `Result` where release 0.1 kept it."""

from linksim.store.result import Result

__all__ = ["Result"]
