"""The quality of linear estimates of single symbols, and the rates that they give.

A stream's *quality* is two values: the estimate's gain on its symbol, and the power of the rest.
"""

from linksim.arrays import Ints, Reals
from linksim.kernels.arithmetic import abs2, ln, zero
from linksim.kernels.cache import kernel
from linksim.kernels.lanes import (
    address,
    conj_times,
    load,
    load_real,
    offset,
    pair,
    real,
    splat,
    store,
    store_real,
)

_NOTHING = 1e-280  # added to the rest, so that an estimate that holds nothing has the rate 0


@kernel
def split_rows(
    response: Reals, variances: Reals, starts: Ints, direct: Ints, quality: Reals
) -> None:
    """From a model's (batches, entries) lanes to a quality of (batches, streams, 2) lanes.

    Stream k has the entries from starts[k, 0] to starts[k, 1], of which direct[k] is its symbol's.
    """
    for batch in range(len(response)):
        entries = offset(address(response), batch * response.shape[1])
        out = offset(address(quality), batch * len(starts) * 2)
        for k in range(len(starts)):
            gain, rest = zero(), splat(0.0)
            for i in range(starts[k, 0], starts[k, 1]):
                if i == direct[k]:
                    gain = load(entries, i)
                else:
                    rest += abs2(load(entries, i)) * variances[i]
            store(out, 2 * k, gain)
            store(out, 2 * k + 1, pair(rest, splat(0.0)))


@kernel
def add_rates(quality: Reals, estimates: Reals, symbols: Reals, sink: Ints, nats: Reals) -> None:
    """Add each stream's ln(1 + SINR) to its user's `nats`, which is (batches, users, LANES).

    `estimates` and `symbols` are (batches, streams, draws) lanes. With any draws the quality is
    only believed, and a stream adds the mean of ln q(u | estimate) / p(u).
    """
    streams, draws = len(sink), symbols.shape[2]
    for batch in range(len(quality)):
        known = offset(address(quality), batch * streams * 2)
        v = offset(address(estimates), batch * streams * draws)
        u = offset(address(symbols), batch * streams * draws)
        for k in range(streams):
            gain, rest = load(known, 2 * k), real(load(known, 2 * k + 1)) + _NOTHING
            power = abs2(gain) + rest
            precision, inverse = power / rest, 1.0 / power
            total = ln(precision)
            for d in range(k * draws, (k + 1) * draws):
                error = load(u, d) - conj_times(gain, load(v, d)) * inverse
                total += (abs2(load(u, d)) - abs2(error) * precision) * (1 / draws)
            at = batch * nats.shape[1] + sink[k]
            store_real(address(nats), at, load_real(address(nats), at) + total)
