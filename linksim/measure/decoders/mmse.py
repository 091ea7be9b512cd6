"""`mmse`: the linear MMSE estimate of each stream, with the others as noise."""

from linksim.errors import Checkpoint
from linksim.measure.decoders.exact import ExactDecoder
from linksim.measure.decoders.whitening import Whitened
from linksim.measure.model import Model
from linksim.measure.setup import Compiled, Receivers


class Mmse(ExactDecoder):
    name, gives_estimates = "mmse", True

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        return Whitened(Model(compiled), joint=False)
