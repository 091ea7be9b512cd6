"""`joint`: the mutual information between a receiver's symbols and its outputs."""

from linksim.errors import Checkpoint
from linksim.measure.decoders.exact import ExactDecoder
from linksim.measure.decoders.whitening import Whitened
from linksim.measure.model import Model
from linksim.measure.setup import Compiled, Receivers


class Joint(ExactDecoder):
    name, gives_estimates = "joint", False

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        return Whitened(Model(compiled), joint=True)
