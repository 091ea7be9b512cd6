"""`zf`: the plan's own solves. The program makes the estimates, and scores them as it runs."""

from collections.abc import Iterator

from linksim.errors import Checkpoint, InputError
from linksim.measure.decoders.exact import budget_for
from linksim.measure.model import Budget
from linksim.measure.setup import Candidate, Compiled, Decoded, Decoder, Receivers, Setup
from linksim.measure.streams import JudgedZeroForcing
from linksim.runtime.draws import Draw
from linksim.runtime.passes import kept_layers

_MOST_WORK = 20_000  # per symbol, beyond which probing is cheaper than the exact model
_MOST_VALUES = 4e6


class ZeroForcing(Decoder):
    name, needs_outputs, gives_estimates = "zf", False, True

    def effort(self, slots: int) -> int:
        return slots

    def check(self, candidate: Candidate, setup: Setup) -> None:
        """Whatever can be built can be decoded."""

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        setup, slots = compiled.setup, compiled.program.slots
        if not (setup.soft or setup.outage or setup.links.estimated):
            return _AsPlanned(compiled)
        cheap = Budget(_MOST_WORK * len(compiled.symbols), _MOST_VALUES)
        judged = JudgedZeroForcing(
            compiled, budget_for(compiled.network) if setup.outage else cheap, checkpoint
        )
        if setup.outage and not judged.exact:
            raise InputError(
                "outage needs each trial's exact rate, which would take too much time or memory "
                f"for {slots:,} slots; use fewer users, or leave outage out"
            )
        return judged


class _AsPlanned:
    scratch = 0

    def __init__(self, compiled: Compiled) -> None:
        self._program, self._conditions = compiled.program, compiled.conditions
        self.values = compiled.kept_values

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        for kept in kept_layers(self._program, self._conditions, draw):
            yield Decoded(kept.points, None, kept)
