"""The decoders, a module each."""

from linksim.measure.decoders.joint import Joint
from linksim.measure.decoders.ls import LeastSquares
from linksim.measure.decoders.mmse import Mmse
from linksim.measure.decoders.zf import ZeroForcing
from linksim.measure.setup import Decoder

DECODERS: dict[str, Decoder] = {
    decoder.name: decoder for decoder in (ZeroForcing(), LeastSquares(), Mmse(), Joint())
}


def no_estimates(name: str, purpose: str) -> str:
    """Why a decoder without estimates is refused, and which ones would do."""
    *others, last = (decoder.name for decoder in DECODERS.values() if decoder.gives_estimates)
    return f"{name} gives no estimates {purpose}; use {', '.join(others)} or {last}"
