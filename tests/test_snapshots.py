"""Trials on snapshots, against plain NumPy, and the snapshots that are refused."""

import numpy as np
import pytest
from helpers import assert_agrees, assert_mean, build, example, simulation, standard_error
from sites import GAINS, SNR, H, gaussian, site, sweep

import linksim
from linksim.errors import InputError
from linksim.kernels.lanes import by_trial
from linksim.runtime.draws import Fader


def unit(h):
    return h / np.sqrt(np.mean(abs(h) ** 2))


def test_tdma_on_snapshots_is_their_mean_rate():
    h = site(500)
    result = sweep("tdma", {"samples": h, "gains_db": GAINS}, trials=20_000)
    direct = abs(unit(h)[:, [0, 1], [0, 1]]) ** 2 * 10 ** (np.diag(GAINS) / 10)
    each = np.log2(1 + 10 ** (SNR[:, None, None] / 10) * direct).mean(axis=1) / 2
    assert_agrees(result.user_rates, each, standard_error(result, "user_rates"))
    np.testing.assert_allclose(result.tdma_rate, each.sum(axis=1), atol=2e-5, rtol=0)
    assert result.snapshot_scale == pytest.approx(np.mean(abs(h) ** 2) ** -0.5)

    raw = sweep("tdma", {"samples": h, "normalise": False}, trials=20_000, snr_db=[100])
    rate = np.log2(1 + 1e10 * abs(h[:, [0, 1], [0, 1]]) ** 2).mean()
    assert_agrees(raw.sum_rate, rate, standard_error(raw))
    assert (raw.snapshot_scale, raw.tdma_rate) == (1, pytest.approx([rate], abs=2e-5))


@pytest.mark.parametrize("decoder", ["zf", "ls", "mmse", "joint"])
def test_each_decoder_on_mimo_snapshots(decoder):
    h = site(300)
    net = linksim.Builder(1, 1, "none", tx_antennas=2, rx_antennas=2)
    net.send({0: [net.symbol(0, to=0) for _ in range(2)]}, precoders={0: np.eye(2)})
    result = sweep(net.finish(), {"samples": h}, trials=4000, snr_db=[20], decoder=decoder)
    gram = 50 * unit(h).conj().swapaxes(1, 2) @ unit(h)

    def errors(matrix):
        return np.linalg.inv(matrix).diagonal(axis1=1, axis2=2).real

    rates = {
        "mmse": -np.log2(errors(np.eye(2) + gram)).sum(axis=1),
        "joint": np.log2(np.linalg.det(np.eye(2) + gram).real),
    }.get(decoder, np.log2(1 + 1 / errors(gram)).sum(axis=1))
    assert_agrees(result.sum_rate, rates.mean(), standard_error(result))


@pytest.mark.parametrize(
    ("scheme", "links"), [("x-fd", {"csit": {"gain_db": -5}}), ("ic-sf", {"decoder": "mmse"})]
)
def test_rayleigh_snapshots_give_the_rayleigh_rate(scheme, links):
    law = sweep(scheme, None, 3, 2000, **links)
    measured = sweep(scheme, {"samples": 7 * gaussian(30_000, 3, 3)}, 3, 2000, **links)
    error = np.hypot(standard_error(law), standard_error(measured))
    assert_agrees(measured.sum_rate, law.sum_rate, error)


@pytest.mark.parametrize("order", ["random", "recorded"])
def test_which_snapshots_a_trial_takes(order):
    h, taken = site(5), []
    for seed in range(300):
        trace = linksim.trace(build("x-of", 2), seed=seed, fading={"samples": h, "order": order})
        found = np.isclose(trace.h[:, None], unit(h), rtol=1e-12).all(axis=(2, 3))
        taken.append(np.nonzero(found)[1])
    taken = np.array(taken)
    assert np.diff(np.sort(taken)).all()
    if order == "recorded":
        assert (np.diff(taken) == 1).all()
        assert_mean(taken[:, :1] == np.arange(3), 1 / 3)
    else:
        assert_mean(taken[:, :, None] == np.arange(5), 1 / 5)


def test_the_links_between_transmitters_stay_rayleigh():
    fading = {"samples": site(50, 3, 3), "gains_db": np.full((3, 3), -20)}
    traces = [linksim.trace(build("ic-fd", 3), seed=k, fading=fading) for k in range(100)]
    between = np.vstack([trace.duplex_h[:, ~np.eye(3, dtype=bool)] for trace in traces]).ravel()
    assert_mean(np.stack([between.real, abs(between) ** 2, abs(between) ** 4], axis=1), [0, 1, 2])


def test_transmit_sends_over_the_snapshots():
    h, symbols = site(2), gaussian(4000, 2, seed=4)
    fading = {"samples": h, "snapshot_axis": "first", "order": "recorded"}
    sent = linksim.transmit(build("tdma", 2), symbols, 20, fading=fading)
    expected = 0.01 / abs(unit(h)[[0, 1], [0, 1], [0, 1]]) ** 2
    np.testing.assert_allclose(sent.noise_var, np.tile(expected, (4000, 1)))
    assert_mean(abs(sent.estimates - symbols) ** 2, expected)


def test_a_trials_snapshots_do_not_depend_on_the_batch():
    prepared = simulation(build("x-of", 2), [0], fading={"samples": site(7)})

    def drawn(*batches):
        propagation = prepared.compiled.network.propagation
        fader = Fader(prepared.program.channels, propagation, np.random.SeedSequence(1))
        return np.vstack([by_trial(fader.draw(count)) for count in batches])

    np.testing.assert_array_equal(drawn(1, 2, 3), drawn(6))


def changed(index, value, count=60):
    h = site(count)
    h[index] = value
    return h


@pytest.mark.parametrize(
    ("fading", "words"),
    [
        ({"gains_db": np.zeros((2, 3))}, "gains_db: expected 2 x 2, a row per receiver.*got 2 x 3"),
        ({"gains_db": [0, -3]}, "expected 2 x 2.*got 1 x 2"),
        ({"gains_db": [[0, 1], [0]]}, "rows 1 and 2 have 2 and 1 numbers"),
        ({"gains_db": [[0, 1], [np.nan, 0]]}, "row 2: expected a finite number"),
        ({"file": "absent.mat"}, "fading.file: cannot read .*absent.mat"),
        ({"samples": H}, r"\(40, 3, 3\).*\(snapshots, 2, 2\) or \(2, 2, snapshots\)"),
        ({"samples": gaussian(9, 4, 2, 2)}, r"shape \(9, 4, 2, 2\)"),
        ({"samples": site(2)[:1]}, "takes 3 distinct snapshots.*only 1"),
        ({"samples": np.zeros((9, 2, 2))}, "every snapshot is zero"),
        ({"samples": changed((39_999, 1, 0), np.nan, 40_000)}, "snapshot 39999 .*row 1, column 0"),
        ({"samples": site(9), "kind": "rician", "k_db": 1}, "kind: snapshots take the place"),
        ({"samples": site(9), "file": "a.npy"}, "either file or samples"),
        ({"samples": site(9), "variable": "H"}, "no variable H"),
        ({"samples": site(9) * 1e-20, "normalise": False}, "mean power of -4.. dB"),
        ({"order": "recorded"}, "order: this is a setting of snapshots"),
        (site(9), "write {'samples': array}"),
    ],
)
def test_bad_input_names_its_cause(fading, words):
    with pytest.raises(InputError, match=words):
        sweep("x-of", fading)


KEYHOLE = np.outer(gaussian(2), gaussian(2, seed=1)) * 1e-4


@pytest.mark.parametrize("precision", [np.complex64, np.complex128])
def test_a_singular_snapshot_is_named_before_any_trial_draws_it(precision):
    h = changed(54_321, KEYHOLE, 200_000).astype(precision)
    with pytest.raises(InputError, match="snapshot 54321 is singular"):
        sweep("x-of", {"samples": h}, trials=1)
    assert np.isfinite(sweep("tdma", {"samples": h}).sum_rate).all()


def test_a_zero_matters_only_where_the_scheme_needs_the_link():
    no_cross_links = site(60) * np.eye(2)
    assert np.isfinite(sweep("tdma", {"samples": no_cross_links}).sum_rate).all()
    with pytest.raises(InputError, match="snapshot 0 is zero in row 0, column 1 and"):
        sweep("x-of", {"samples": no_cross_links})
    with pytest.raises(InputError, match=r"snapshot 17 is zero in row 1, column 1 .* slot 2"):
        sweep("tdma", {"samples": changed((17, 1, 1), 0)})


def test_a_weak_receiver_is_not_singular():
    h = (site(60) * [[1], [1e-8]]).astype(np.complex64)
    assert np.isfinite(sweep("x-of", {"samples": h}).sum_rate).all()


def test_a_precoder_that_cannot_invert_a_snapshot():
    with pytest.raises(InputError, match="snapshot 7 is singular"):
        sweep(example("beams"), {"samples": changed(7, 1e-4)})


@pytest.mark.parametrize("decoder", ["zf", "ls", "joint"])
def test_equal_snapshots_are_named_when_a_scheme_needs_them_to_differ(decoder):
    net = linksim.Builder(2, 1, "none")
    symbols = {tx: net.symbol(tx, to=0) for tx in (0, 1)}
    net.send(symbols, slots=2)
    h = site(60, 1, 2)
    h[31] = h[30]
    with pytest.raises(InputError, match=r"snapshots 30 and 31 are equal.*slots 1 and 2"):
        sweep(net.finish(), {"samples": h, "order": "recorded"}, trials=1000, decoder=decoder)
