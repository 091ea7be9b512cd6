"""`zf`: the plan's own solves. The program makes the estimates, and scores them as it runs."""

from collections.abc import Iterator

from linksim.errors import Checkpoint
from linksim.measure.setup import Candidate, Compiled, Decoded, Decoder, Receivers, Setup
from linksim.measure.soft import SoftZeroForcing
from linksim.runtime.draws import Draw
from linksim.runtime.passes import kept_layers


class ZeroForcing(Decoder):
    name, needs_outputs, gives_estimates = "zf", False, True

    def effort(self, slots: int) -> int:
        return slots

    def check(self, candidate: Candidate, setup: Setup) -> None:
        """Whatever can be built can be decoded."""

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        return (
            SoftZeroForcing(compiled, checkpoint) if compiled.setup.soft else _AsPlanned(compiled)
        )


class _AsPlanned:
    scratch = 0

    def __init__(self, compiled: Compiled) -> None:
        self._program, self._tuning = compiled.program, compiled.tuning
        self.values = compiled.kept_values

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        for kept in kept_layers(self._program, self._tuning, draw):
            yield Decoded(kept.points, None, kept)
