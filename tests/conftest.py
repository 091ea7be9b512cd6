import sys
from typing import NamedTuple

import pytest

from linksim.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command line, in this process. Any exception but an exit fails the test."""
    # The clock would add a line to `err` whenever the machine is slow. It has a test of its own.
    monkeypatch.setattr("linksim.progress._TICK_SECONDS", 3600)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["linksim", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def client():
    """A Dask cluster of one worker in this process, so that a test's patches reach it."""
    from distributed import Client

    with Client(processes=False, n_workers=1, protocol="inproc", dashboard_address=None) as client:
        yield client
