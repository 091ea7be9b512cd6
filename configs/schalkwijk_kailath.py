"""One symbol over several uses of a link with feedback. In AWGN it reaches log2(1 + P) per use.

Schalkwijk and Kailath, "A coding scheme for additive noise channels with feedback, I", IEEE
Transactions on Information Theory 12(2), 1966.
"""

import linksim


def schalkwijk_kailath(snr_db: float, uses: int = 3) -> linksim.Schedule:
    power = 10 ** (snr_db / 10)
    net = linksim.Builder(transmitters=1, receivers=1, side_information="output-feedback")
    error = net.symbol(0, to=0)
    for _ in range(uses):
        # In a mix, an output is what was sent plus noise at 1 / P of its power. So this is the
        # error of the receiver's best estimate of what was sent, which goes out next.
        heard = net.send({0: error}).heard_by(0)
        [error] = net.mix([error, heard], weights=[1, -power / (1 + power)])
    return net.finish()
