"""What the decoders that work on the exact model have in common."""

from collections.abc import Callable, Iterator

import numpy as np

from linksim.arrays import Complexes, Reals
from linksim.errors import Checkpoint, InputError
from linksim.kernels.lanes import LANES, to_lanes
from linksim.measure.model import Model
from linksim.measure.setup import Candidate, Decoded, Decoder, Setup
from linksim.runtime.draws import Draw
from linksim.runtime.passes import Layers, run_passes

MAX_EXACT_SLOTS = 700  # set by memory, which docs/performance.md measures

Receiver = Callable[[Reals, Reals], tuple[Reals, Complexes]]
"""From a response and the signals to a receiver's nats per trial, and its estimates."""


class ExactDecoder(Decoder):
    needs_outputs = True

    def effort(self, slots: int) -> int:
        return slots * (40 + slots)

    def check(self, candidate: Candidate, setup: Setup) -> None:
        if candidate.slots > MAX_EXACT_SLOTS:
            raise InputError(
                f"{self.name} takes schedules of up to {MAX_EXACT_SLOTS:,} slots, and "
                f"{candidate.name} with {candidate.users} users has {candidate.slots:,}; use zf",
                "decoder",
            )


class OnTheModel:
    """Runs one `Receiver` for each of `model.own`, on the response at each point."""

    def __init__(self, model: Model) -> None:
        self.model, self.values = model, model.values

    def receivers(self, draw: Draw, checkpoint: Checkpoint) -> list[Receiver]:
        raise NotImplementedError

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        model, trials = self.model, len(draw.channels) * LANES
        receivers = self.receivers(draw, checkpoint)
        signals = (
            result.kept[:, :, k]
            for result in run_passes(model.program, model.tuning, draw)
            for k in range(result.kept.shape[2])
        )
        responses = model.responses(draw, checkpoint)
        for point, (response, kept) in enumerate(zip(responses, signals, strict=True)):
            nats = np.zeros((len(model.outputs), trials))
            estimates = np.empty((trials, len(model.symbols), kept.shape[2]), complex)
            for (rx, own), decode in zip(model.own.items(), receivers, strict=True):
                nats[rx], estimates[:, own] = decode(response, kept)
                checkpoint()
            yield Decoded(
                nats, Layers.plain(slice(point, point + 1), to_lanes(estimates[:, :, None]))
            )
