"""`zf`: the plan's own solves. The program makes the estimates, and scores them as it runs."""

from collections.abc import Iterable, Iterator

from linksim.arrays import Reals
from linksim.errors import Checkpoint
from linksim.kernels.lanes import by_trial
from linksim.measure.setup import Candidate, Compiled, Decoded, Decoder, Receivers, Setup
from linksim.runtime.draws import Draw


class ZeroForcing(Decoder):
    name, needs_outputs, gives_estimates = "zf", False, True

    def effort(self, slots: int) -> int:
        return slots

    def check(self, candidate: Candidate, setup: Setup) -> None:
        """Whatever can be built can be decoded."""

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        return _AsPlanned()


class _AsPlanned:
    values = 0

    def decode(
        self, draw: Draw, signals: Iterable[Reals], checkpoint: Checkpoint
    ) -> Iterator[Decoded]:
        return (Decoded(None, by_trial(kept)) for kept in signals)
