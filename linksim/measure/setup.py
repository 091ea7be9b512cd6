"""What to measure, and what a decoder must offer for it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from linksim.arrays import Ints, Reals
from linksim.channel.links import Links
from linksim.compiler.network import Network
from linksim.errors import Checkpoint
from linksim.kernels.lanes import VALUE_BYTES
from linksim.runtime.draws import Draw
from linksim.runtime.passes import PASS_BYTES, Layers
from linksim.runtime.program import Conditions, Program
from linksim.schedule.blocks import Schedule


@dataclass(frozen=True)
class Setup:
    """All that a trial depends on, besides its schedule and its seed."""

    links: Links
    snr_db: tuple[float, ...]
    draws: int
    decoder: "Decoder"
    modulation: str | None = None
    soft: bool = False  # whether estimates must be unbiased, and come with their noise variances
    outage: bool = False  # whether each trial's rate must be exact, given its channels

    @property
    def wants_estimates(self) -> bool:
        return bool(self.modulation or self.soft)

    @property
    def estimated_draws(self) -> int:
        """How many draws of each symbol the receivers must estimate, if only to be scored."""
        return self.draws if self.wants_estimates or self.links.estimated else 0


class Candidate(NamedTuple):
    """A schedule that a decoder is asked to take, which may be slow to build."""

    name: str
    users: int
    slots: int
    build: Callable[[], Schedule]


class Compiled(NamedTuple):
    """A calibrated program. Its kept places are the zero-forcing estimates, then the outputs."""

    setup: Setup
    network: Network
    program: Program
    conditions: Conditions
    symbols: Ints  # the source of the program that each symbol is
    outputs: list[Ints]  # each receiver's kept places; none unless the decoder needs its outputs

    @property
    def kept_values(self) -> int:
        """What it takes per batch to keep the signals at every point."""
        each = self.program.places * self.setup.draws
        return min(self.conditions.points * each, max(each, PASS_BYTES // VALUE_BYTES))


class Decoded(NamedTuple):
    """What the receivers make of some trials at some SNR points."""

    points: slice
    nats: Reals | None  # (batches, users, points, LANES); None leaves the rates of the signals
    estimates: Layers | None  # with the symbols as the first places; needed with `wants_estimates`
    noise: Reals | None = None  # (batches, symbols, LANES), at one point; needed with `soft`


class Receivers(Protocol):
    """A decoder, set up for one program. Many threads may use it at once."""

    @property
    def values(self) -> int:
        """About how many values per batch of trials it works on, kept signals included."""

    @property
    def scratch(self) -> int:
        """How many further values it needs, however many batches there are."""

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        """Decode at every point in turn."""


@dataclass(frozen=True)
class Decoder(ABC):
    """A way to decode. To add one, write its module and list it in `decoders/__init__.py`."""

    name: ClassVar[str]
    needs_outputs: ClassVar[bool]  # all of each receiver's outputs, and not just those of the plan
    needs_decodable: ClassVar[bool] = True  # a plan that returns every symbol without noise
    gives_estimates: ClassVar[bool]  # of each symbol, as error rates need

    @abstractmethod
    def effort(self, slots: int) -> int:
        """Roughly the work of a trial. It sizes the chunks, so changing it changes the numbers."""

    @abstractmethod
    def check(self, candidate: Candidate, setup: Setup) -> None:
        """Raise InputError if the schedule would cost too much."""

    @abstractmethod
    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers: ...
