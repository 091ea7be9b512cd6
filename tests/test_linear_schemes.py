"""Schemes that do not decode without noise, powers, fixed channels, states, and tuning."""

import runpy
from itertools import groupby

import numpy as np
import pytest
from helpers import ROOT, assert_agrees, build, example, rayleigh_rate, standard_error
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import gamma, norm

import linksim
from linksim.errors import InputError, InputWarning
from linksim.measure.simulation import Simulation

EXACT = ["mmse", "joint"]
APART = [[0, -np.inf], [-np.inf, 0]]


def function(name):
    return runpy.run_path(str(ROOT / "configs" / f"{name}.py"))[name]


def pair(share=1.0, slots=1):
    net = linksim.Builder(2, 2, "none")
    net.send({tx: net.symbol(tx, to=tx) for tx in (0, 1)}, slots, powers={1: share})
    return net.finish()


def capacity(senders, power):
    return quad(lambda x: np.log2(1 + power * x) * gamma.pdf(x, senders), 0, np.inf)[0]


@pytest.mark.parametrize("decoder", EXACT)
@pytest.mark.parametrize("users", [2, 3])
def test_treating_interference_as_noise(users, decoder):
    result = linksim.sweep(build("tin", users), 20, 40_000, decoder=decoder)
    expected = users * (capacity(users, 100) - capacity(users - 1, 100))
    assert_agrees(result.sum_rate, expected, standard_error(result))
    assert result.dof_theory == linksim.dof("tin", users) == 0


def test_those_that_need_a_plan_refuse_and_name_the_others(cli):
    for refused in (linksim.verify, linksim.sweep, lambda s: linksim.sweep(s, decoder="ls")):
        with pytest.raises(linksim.SchemeError, match="mmse or joint"):
            refused(pair())
    assert "mmse or joint" in cli("sweep", "tin", "-K", 2).err
    assert "Only mmse and joint" in cli("show", "tin", "-K", 2).out
    assert cli("dof", "tin", "-K", "2:3", "--phases").status == 0


@pytest.mark.parametrize("decoder", EXACT)
@pytest.mark.parametrize(
    "fading",
    [{"gains_db": APART}, {"gains_db": "0 -inf; -inf 0"}, {"cross_gain_db": "-inf"}],
    ids=str,
)
def test_links_that_do_not_interfere(fading, decoder):
    result = linksim.sweep(pair(), [10, 100], 20_000, decoder=decoder, fading=fading)
    assert_agrees(result.sum_rate[0], 2 * rayleigh_rate(10), standard_error(result)[0])
    assert (result.dof_theory, result.no_feedback_rate) == (2, None)


@pytest.mark.parametrize("links", [{}, {"pilots": 10**9}], ids=str)
@pytest.mark.parametrize("decoder", EXACT)
def test_a_symbol_that_reaches_nobody_has_no_rate(decoder, links):
    net = linksim.Builder(2, 3, "none")
    net.symbol(0, to=0), net.symbol(0, to=2)
    net.send({tx: net.symbol(tx, to=tx) for tx in (0, 1)})
    fading = {"kind": "awgn", "gains_db": [[0, -np.inf], [0, -np.inf], [-np.inf, -np.inf]]}
    result = linksim.sweep(net.finish(), 20, 4000, decoder=decoder, fading=fading, **links)
    assert_agrees(
        result.user_rates, [np.log2(101), 0, 0], standard_error(result, "user_rates") + 1e-6
    )
    assert result.dof_theory == 1


@pytest.mark.parametrize(
    ("schedule", "fading", "dof"),
    [(build("x-of", 2), "awgn", 2 / 3), (build("tdma", 2), "awgn", 1), (pair(slots=2), "awgn", 0)],
    ids=str,
)
def test_rank_is_judged_on_the_curves_own_channels(schedule, fading, dof):
    result = linksim.sweep(schedule, [100, 120], 8, decoder="joint", fading=fading)
    assert float(result.dof_theory) == pytest.approx(dof)
    assert result.dof_measured == pytest.approx(dof, abs=1e-6)


@pytest.mark.parametrize("share", [1, 0.25, 1e-12, 1e-25, 0])
def test_powers_on_a_fixed_matrix(share):
    h, power = np.array([[1, 0.3j], [0.01, -2]]), np.array([10.0, 1e13])
    fading = {"samples": h, "normalise": False}
    result = linksim.sweep(pair(share), [10, 130], 8, decoder="joint", fading=fading)
    heard = abs(h) ** 2 * [1, share] * power[:, None, None]
    sinr = np.stack([heard[:, k, k] / (1 + heard[:, k, 1 - k]) for k in (0, 1)], axis=1)
    assert result.user_rates == pytest.approx(np.log2(1 + sinr), abs=1e-6)
    assert (result.no_feedback_rate, result.ceiling_rate) == (None, None)


def test_powers_apply_to_functions_antennas_and_a_total_limit():
    net = linksim.Builder(2, 2, "current-csit", tx_antennas=[2, 1])
    loads = {tx: net.symbol(tx, to=tx) for tx in (0, 1)}
    net.send(loads, 2, {0: lambda h: np.r_[h[0, 0, :2], h[0, 1, :2]]}, powers={0: 0.25, 1: 0.5})
    schedule = net.finish()
    for limit, scale in (("per-transmitter", 1), ("total", 0.5)):
        x = np.array([linksim.trace(schedule, 0, k, 16, power=limit).x for k in range(400)])
        sent = (abs(x) ** 2).mean(axis=(0, 3))
        assert [sent[:, :2].sum(axis=1).max(), sent[0, 2]] == pytest.approx(
            np.array([0.25, 0.5]) * scale, rel=0.1
        )


def test_an_average_limit_lets_tdma_send_k_times_the_power():
    result = linksim.sweep(build("tdma", 3), [0, 20], 20_000, power="average")
    expected = rayleigh_rate(result.snr_db + 10 * np.log10(3))
    assert_agrees(result.sum_rate, expected, standard_error(result))
    assert result.tdma_rate == pytest.approx(expected, abs=1e-4)
    assert result.tx_power == pytest.approx(1, abs=0.03)
    assert result.no_feedback_rate == pytest.approx([capacity(3, 1), capacity(3, 100)], abs=1e-4)


@pytest.mark.parametrize("name", ["ic-of", "x-of", "ic-sf", "x-fd"])
def test_the_busiest_transmitter_meets_an_average_limit(name):
    schedule = build(name, 3)
    x = [linksim.trace(schedule, 5, seed, 8, power="average").x for seed in range(1000)]
    means = (abs(np.array(x)) ** 2).mean(axis=(1, 3)) / 10**0.5
    margin = 4.5 * means.std(axis=0).max() / len(x) ** 0.5
    assert 0.93 - margin < means.mean(axis=0).max() < 1 + margin
    reported = linksim.sweep(schedule, 5, 10_000, power="average").tx_power
    assert reported == pytest.approx(means.mean(axis=0).max(), abs=margin)


def test_bad_powers_and_states_are_refused():
    with pytest.raises(InputError, match="power: average"):
        linksim.sweep(pair(2), decoder="joint")
    net = linksim.Builder(2, 2, "none")
    load = {0: net.symbol(0, to=0)}
    for more, words in [
        ({"powers": {0: -3}}, "not in dB"),
        ({"powers": {0: np.nan}}, "share of its limit"),
        ({"powers": {0: 0}}, "nobody to send"),
        ({"powers": {1: 1}}, "transmitters of this send"),
        ({"states": {0: [1, 2, 3]}}, "receiver 0 has 3"),
        ({"states": {2: [1, 2]}}, "a receiver in states"),
        ({"states": [1, 2]}, "dict from receiver"),
        ({"states": {0: [[1], [2]]}}, "a label is"),
    ]:
        with pytest.raises(InputError, match=words):
            net.send(load, 2, **more)
    assert net.slots == 0


def test_a_dropped_scale_is_pointed_out():
    net = linksim.Builder(1, 1, "none")
    with pytest.warns(InputWarning, match="`powers`"):
        net.send({0: net.symbol(0, to=0)}, precoders={0: [[0.1]]})


def test_an_error_names_all_the_slots_of_its_send():
    net = linksim.Builder(2, 2, "none")
    net.send({0: net.symbol(1, to=0)}, slots=3)
    with pytest.raises(linksim.SchemeError, match="slots 1 to 3: TX1 cannot send"):
        linksim.verify(net.finish())
    with pytest.raises(InputError, match="straight to `sweep`"):
        linksim.build(pair)


@pytest.mark.parametrize("decoder", EXACT)
@pytest.mark.parametrize("uses", [1, 2, 5, 9])
def test_schalkwijk_kailath_reaches_capacity(uses, decoder):
    settings = {"parameters": {"uses": uses}, "decoder": decoder, "fading": "awgn"}
    result = linksim.sweep(function("schalkwijk_kailath"), "-10:10:30", 4000, **settings)
    expected = np.log2(1 + 10 ** (result.snr_db / 10))
    assert result.sum_rate == pytest.approx(expected, abs=1e-6)
    assert result.no_feedback_rate == pytest.approx(expected, abs=1e-6)
    assert result.tx_power == pytest.approx(1, abs=0.04)


def test_a_function_of_the_snr_works_with_every_tool(tmp_path, client, cli):
    scheme = f"{ROOT}/configs/schalkwijk_kailath.py:schalkwijk_kailath"
    curve = {"scheme": scheme, "snr_db": [0, 10], "decoder": "mmse", "trials": 3000, "outage": True}
    [stored] = linksim.run(curve | {"modulation": "qpsk"}, tmp_path / "a", progress=False)
    [remote] = linksim.run(curve | {"modulation": "qpsk"}, client=client, progress=False)
    for other in (remote, *linksim.load(tmp_path / "a")):
        np.testing.assert_array_equal([stored.sum_rate, stored.ber], [other.sum_rate, other.ber])
    made = function("schalkwijk_kailath")
    sent = linksim.transmit(made, [[1]], 10, decoder="mmse", fading="awgn")
    assert sent.noise_var == pytest.approx(1 / (11**3 - 1))
    assert linksim.trace(made, 10).x.shape == (3, 1, 8)
    assert "give it the parameter snr_db" in cli("show", scheme).err
    assert cli("show", scheme, "--parameters", "{snr_db: 10}").status == 0


def test_schedules_of_one_function_must_keep_their_slots():
    with pytest.raises(InputError, match=r"at 0 dB .* in 1 slots"):
        linksim.sweep(lambda snr_db: pair(slots=1 + (snr_db > 5)), [0, 10], decoder="joint")


def test_an_edit_at_any_point_starts_new_samples(tmp_path):
    def rates(low):
        scheme = lambda snr_db: pair(low if snr_db < 5 else 1)  # noqa: E731
        return linksim.sweep(scheme, [0, 10], 8, decoder="joint", fading="awgn", out=tmp_path / "a")

    assert rates(1).sum_rate[0] == pytest.approx(2 * np.log2(1.5))
    assert rates(0).sum_rate[0] == pytest.approx(1)


@pytest.mark.parametrize(("order", "name"), [(4, "qpsk"), (16, "16qam"), (64, "64qam")])
def test_uncoded_qam_in_awgn(order, name):
    result = linksim.sweep(build("tdma", 1), [4, 10], 50_000, fading="awgn", modulation=name)
    tail = norm.sf(np.sqrt(3 * 10 ** (result.snr_db / 10) / (order - 1)))
    expected = 1 - (1 - 2 * (1 - order**-0.5) * tail) ** 2
    assert_agrees(result.ser, expected, standard_error(result, "ser"))


def test_awgn_has_the_yardsticks_whose_arguments_hold():
    result = linksim.sweep(build("x-of", 3), 10, 8, decoder="joint", fading="awgn")
    assert [*result.tdma_rate, *result.no_feedback_rate] == pytest.approx(
        np.log2([11, 31]), abs=1e-6
    )
    assert result.ceiling_rate is None
    assert linksim.sweep(build("mat", 2), 10, 8, fading="awgn").no_feedback_rate is None


def test_the_scale_of_an_output_in_a_mix_is_as_documented():
    net = linksim.Builder(2, 2, "output-feedback")
    one, two = (net.symbol(tx, to=tx) for tx in (0, 1))
    heard = net.send({0: one, 1: two}, powers={0: 0.5, 1: 0.2}).heard_by(0)
    net.send({0: net.mix([one, heard], weights=[2, 1j]), 1: two})
    trace = linksim.trace(net.finish(), 10, fading={"gains_db": [[10, 0], [0, 0]]})
    mix = 2 * trace.symbols[0] + 1j * trace.y[0, 0] / np.sqrt(10 * (10 * 0.5 + 0.2))
    power = 4 + 1 + 1 / 52
    assert trace.x[1, 0] == pytest.approx(mix * np.sqrt(10 / power))


def test_blind_alignment_agrees_with_numpy():
    schedule = example("blind_alignment")
    assert linksim.verify(schedule) == pytest.approx(4 / 3)
    parts = np.random.default_rng(1).normal(size=(2, 50_000, 1, 2, 2))
    held, other = parts @ [1, 1j] * np.sqrt(100 / 4 / 2)  # four symbols share P in the first slot
    heard = np.block([[held, held], [other, 0 * held], [0 * held, held]])
    every, others = (
        np.linalg.slogdet(np.eye(3) + each @ each.conj().swapaxes(1, 2))[1]
        for each in (heard, heard[..., 2:])
    )
    rates = 2 * (every - others) / 3 / np.log(2)
    result = linksim.sweep(schedule, [20, 100, 120], 20_000, decoder="joint")
    error = np.hypot(standard_error(result)[0], np.std(rates) / len(rates) ** 0.5)
    assert_agrees(result.sum_rate[0], np.mean(rates), error)
    assert (result.no_feedback_rate, result.ceiling_rate) == (None, None)
    for links in ({}, {"pilots": 1}, {"fading": {"kind": "nakagami", "m": 2}}):
        slope = linksim.sweep(schedule, [100, 120], 2000, **links).dof_measured
        assert slope == pytest.approx(4 / 3, abs=0.01)


def test_states_hold_across_sends():
    net = linksim.Builder(2, 2, "none")
    (a, b), (c, d) = ([net.symbol(tx, to=rx) for tx in (0, 1)] for rx in (0, 1))
    both = {0: net.mix([a, c]), 1: net.mix([b, d])}
    for load, modes in zip([both, {0: a, 1: b}, {0: c, 1: d}], ["xx", "yx", "xy"], strict=True):
        net.send(load, states={0: [modes[0]], 1: [modes[1]]})
    schedule = net.finish()
    assert linksim.verify(schedule) == pytest.approx(4 / 3)
    trace = linksim.trace(schedule, pilots=1)
    for h in (trace.h, trace.h_estimate):
        assert (h[0, 0] == h[2, 0]).all() and (h[0, 1] == h[1, 1]).all()
        assert (h[0, 0] != h[1, 0]).all()
    assert (trace.y - trace.h @ trace.x).var() < 3
    with pytest.raises(InputError, match="same state"):
        linksim.trace(schedule, h=np.arange(12).reshape(3, 2, 2))


def test_a_channel_that_holds_still_brings_no_new_equation():
    net = linksim.Builder(1, 1, "none")
    net.send({0: net.symbol(0, to=0)}, 2, states={0: "aa"})
    result = linksim.sweep(net.finish(), 10, 20_000)
    assert_agrees(result.sum_rate, rayleigh_rate(10 + 10 * np.log10(2)) / 2, standard_error(result))


def best_linear_rate(noise):
    """x1 = a u, and x2 = b u + c (z1 + n1), by a search of its own."""

    def loss(angles):
        a, rest = np.sqrt(2) * np.array([np.cos(angles[0]), np.sin(angles[0])])
        b, c = rest * np.cos(angles[1]), rest * np.sin(angles[1]) / np.sqrt(1 + noise)
        return -np.log2(1 + a**2 + (b - c * a) ** 2 / (1 + c**2 * noise)) / 2

    return -minimize(loss, [0.7, -0.7]).fun


@pytest.mark.parametrize(("noise", "rate"), [(0.01, 0.9965), (0.1, 0.9696), (1, 0.8706)])
def test_tune_finds_the_best_linear_scheme_for_noisy_feedback(noise, rate):
    links = {"fading": "awgn", "power": "average", "feedback": {"gain_db": -10 * np.log10(noise)}}
    bounds = {"share": (0, 1), "angle": (-1.57, 1.57)}
    result = linksim.tune(
        function("noisy_feedback"), bounds, 0, False, decoder="joint", trials=8, **links
    )
    assert result.sum_rate == pytest.approx(rate, abs=1e-4)
    assert result.sum_rate == pytest.approx(best_linear_rate(noise), abs=1e-5)


def test_tune_passes_over_refused_candidates_and_is_stored(tmp_path):
    (tmp_path / "scheme.py").write_text(
        "import linksim\n"
        "def split(share):\n"
        "    assert abs(share - 0.5) > 0.1\n"
        "    net = linksim.Builder(2, 2, 'none')\n"
        "    net.send({k: net.symbol(k, to=k) for k in (0, 1)}, powers={0: share, 1: 1 - share})\n"
        "    return net.finish()\n"
    )
    (tmp_path / "a.yaml").write_text(
        "scheme: scheme.py:split\ntune: {share: [-1, 2]}\ndecoder: joint\nsnr_db: [0, 10]\n"
        "trials: 8\nfading: {kind: awgn, gains_db: [[0, -inf], [-inf, -3.0103]]}\n"
    )
    with pytest.warns(InputWarning, match="candidates could not be used"):
        [result] = linksim.run(tmp_path / "a.yaml", tmp_path / "out", progress=False)
    # Water-filling gives (1 + 1 / P) / 2, unless the function refuses that.
    assert result.tuned["share"] == pytest.approx([1, 0.6], abs=0.01)
    np.testing.assert_array_equal(
        linksim.load(tmp_path / "out")[0].tuned["share"], result.tuned["share"]
    )


def test_candidates_share_their_draws_and_the_winner_gets_fresh_ones(monkeypatch):
    def turned(angle):
        net = linksim.Builder(1, 1, "none", tx_antennas=2)
        net.send({0: net.symbol(0, to=0)}, precoders={0: [np.cos(angle), np.sin(angle)]})
        return net.finish()

    seeds, run = [], Simulation.run
    monkeypatch.setattr(Simulation, "run", lambda *a: seeds.append(a[1].entropy) or run(*a))
    # No direction is better than another, so the winner is the luck of the search's 8 draws.
    first, again, other = (
        linksim.tune(turned, {"angle": (0, 3)}, 10, False, seed=k, trials=8) for k in (1, 1, 2)
    )
    assert first.tuned["angle"] == again.tuned["angle"] != other.tuned["angle"]
    runs = [len(list(alike)) for _, alike in groupby(seeds)]
    assert runs[1::2] == [1, 1, 1] and min(runs[::2]) > 50


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({"shar": (0, 1)}, "no parameter shar"),
        ({"share": (1, 0)}, "lower end comes first"),
        ({"share": 1}, "two ends"),
        ({}, "each name with its range"),
        ({"share": (-2, -1)}, "share of its limit"),
    ],
)
def test_bad_bounds_are_refused(bounds, words):
    with pytest.raises(InputError, match=words):
        linksim.tune(pair, bounds, decoder="joint")


def test_refinement_is_exact_until_precision_runs_out_and_then_stops():
    def sweep(uses, snr_db):
        settings = {"parameters": {"uses": uses}, "decoder": "joint", "fading": "awgn"}
        return linksim.sweep(function("schalkwijk_kailath"), snr_db, 8, **settings)

    assert sweep(20, 11).sum_rate == pytest.approx(np.log2(1 + 10**1.1), abs=1e-4)
    assert sweep(2, [0, 20, 140]).crossover == "none"
    with pytest.raises(linksim.RunError, match=r"at 40 dB .* slot 8 .* double precision"):
        sweep(10, [20, 40])


def test_a_trace_takes_interference_for_noise_with_mmse():
    trace = linksim.trace(pair(0.5), 10, draws=20, decoder="mmse")
    gains = trace.h[0].diagonal() * np.sqrt([10, 5])
    assert trace.estimates == pytest.approx(trace.y[0] / gains[:, None])


def test_a_stream_to_which_a_function_gives_no_power_has_no_rate():
    net = linksim.Builder(1, 1, "current-csit", tx_antennas=2, rx_antennas=2)
    symbols = [net.symbol(0, to=0) for _ in range(2)]
    net.send({0: symbols}, precoders={0: lambda h: np.diag([1, abs(h[0, 1, 1]) > 0.3])})
    zf, ls = linksim.sweep(net.finish(), 10, 8000, decoder=["zf", "ls"])
    assert_agrees(zf.sum_rate, ls.sum_rate, standard_error(zf))
    assert_agrees(zf.lost_share, -np.expm1(-0.09), np.sqrt(0.08 / 8000))


def test_show_tells_of_states_and_powers(capsys):
    example("blind_alignment").show(3), pair(0.25).show()
    out = capsys.readouterr().out
    assert "RX1 has the channel that it had in slot 1" in out
    assert "at 0.25 of its power" in out and "DoF 2" not in out


def test_a_fixed_matrix_is_not_rescaled_in_silence():
    with pytest.warns(InputWarning, match="multiplied by 0.5"):
        linksim.sweep(build("tdma", 1), 10, 8, fading={"samples": [[2]]})
