"""Antennas, functions of the channel, isolates, and solves across sends."""

import inspect
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_agrees, assert_mean, build, rayleigh_rate, standard_error
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from test_trace import DRAWS, fit

import linksim
from linksim import Builder, SchemeError
from linksim.schedule.across import MAX_EQUATIONS
from linksim.schedule.facts import fingerprint


def fresh(net, tx, to, count):
    return [net.symbol(tx, to=to) for _ in range(count)]


def precoded(function, side="delayed-csit"):
    """TX1 sends in slot 1, and TX2 sends a pair through `function` in slots 2 and 3."""
    net = Builder(2, 1, side)
    net.send({0: net.symbol(0, to=0)})
    net.send({1: fresh(net, 1, 0, 2)}, slots=2, precoders={1: function})
    return net.finish()


def test_two_receive_antennas_combine_like_two_slots():
    """Either way the SNR is P (|h1|^2 + |h2|^2), whose mean rate is 1.4427 bits at 0 dB."""
    net = Builder(1, 1, "none", rx_antennas=2)
    net.send({0: net.symbol(0, to=0)})
    result = linksim.sweep(net.finish(), 0, 40_000)
    assert_agrees(result.sum_rate, 1 / np.log(2), standard_error(result))


def test_antennas_share_their_transmitters_power():
    net = Builder(2, 1, "none", tx_antennas=[3, 1])
    net.send({0: net.symbol(0, to=0)})
    net.send({1: net.symbol(1, to=0)})
    result = linksim.sweep(net.finish(), 10, 40_000)
    assert_agrees(result.sum_rate, rayleigh_rate(10), standard_error(result))
    assert result.tx_power == pytest.approx(1, abs=0.02)


def test_a_trace_counts_antennas_node_after_node():
    net = Builder(2, 2, ["full-duplex", "output-feedback"], tx_antennas=[2, 1], rx_antennas=[1, 3])
    air = net.send({1: net.symbol(1, to=0), 0: fresh(net, 0, 1, 2)})
    net.send({1: air.heard_by(1, antenna=2)})
    net.send({1: air.heard_by(1, antenna=1)})
    t = linksim.trace(net.finish(), 20, draws=2000)
    assert (t.h.shape, t.x.shape[:2], t.duplex_h.shape) == ((3, 4, 3), (3, 3), (3, 3, 3))
    assert fit(t.symbols[:1], t.x[0, 2])[1] < 1e-12 and not t.x[1:, :2].any()
    assert fit(t.y[:1, 3], t.x[1, 2])[1] < 1e-12
    for noise in (t.y - t.h @ t.x, t.duplex_y - t.duplex_h @ t.x):
        assert_mean(abs(noise.ravel()) ** 2, 1)


@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: lambda h: m], ids=["matrix", "function"])
def test_a_precoder_is_scaled_as_a_whole_until_its_strongest_slot_has_p(wrap):
    matrix = np.array([[3, 4j], [0, 0], [1, 0]])
    net = Builder(2, 1, "none", rx_antennas=2)
    net.send({0: fresh(net, 0, 0, 2), 1: net.symbol(1, to=0)}, 3, {0: wrap(7 * matrix)})
    t = linksim.trace(net.finish(), 20)
    np.testing.assert_allclose(
        fit(t.symbols[:2], t.x[:, 0])[0], 10 * matrix / 5, rtol=0.015, atol=1e-9
    )
    np.testing.assert_allclose(abs(t.x[:, 1] / t.symbols[2]), 10, rtol=0.015)


def test_a_silent_slot_does_not_dilute_the_measured_power():
    net = Builder(1, 1, "none")
    net.send({0: net.symbol(0, to=0)}, 2, {0: [0, 1]})
    result = linksim.sweep(net.finish(), 10, 20_000)
    assert result.tx_power == pytest.approx(1, abs=0.03)
    assert_agrees(result.sum_rate, rayleigh_rate(10) / 2, standard_error(result))


@pytest.mark.parametrize("links", [{}, {"fading": {"cross_gain_db": -7}}], ids=str)
def test_a_function_sees_h_in_the_models_units_even_on_links_that_nobody_used(links):
    def weights(h):
        return [h[0][1, 1], h[1, 0, 1], 1]

    net = Builder(2, 2, "delayed-csit")
    net.send({0: net.symbol(0, to=0)})
    air = net.send({0: (first := fresh(net, 0, 0, 3))}, slots=3)
    assert (air.slot, net.slots) == (1, 4)
    net.send({0: first}, precoders={0: weights})
    net.send({0: net.mix(first, weights=weights)})
    t = linksim.trace(net.finish(), 20, **links)
    expected = np.array(weights(t.h)) / np.linalg.norm(weights(t.h))
    np.testing.assert_allclose(t.x[4, 0], 10 * expected @ t.symbols[1:])
    np.testing.assert_allclose(t.x[5, 0], t.x[4, 0], rtol=0.015)


def test_a_function_sees_the_csit_errors_of_its_own_transmitter():
    net = Builder(2, 1, "current-csit", tx_antennas=2, rx_antennas=2)
    symbols = {tx: net.symbol(tx, to=0) for tx in (0, 1)}
    net.send(symbols, precoders=dict.fromkeys(symbols, lambda h: [h[0][0, 0], 1]))
    schedule = net.finish()
    traces = [linksim.trace(schedule, 20, s, 1, csit={"exponent": 0.5}) for s in range(400)]
    errors = np.array([t.x[0, ::2, 0] / t.x[0, 1::2, 0] - t.h[0, 0, 0] for t in traces])
    assert_mean(abs(errors) ** 2, 0.1)
    assert_mean(errors[:, 0] * errors[:, 1].conj(), 0)


def test_a_batched_function_gives_the_signals_of_a_plain_one():
    plain = precoded(lambda h: h[0:1, 0, :] * np.array([[1, 2], [3, -1]]))
    batched = precoded(linksim.batched(lambda h: h[0:1, 0, :] * np.array([[1, 2], [3, -1]])))
    ratio = linksim.trace(plain).x[1:, 1] / linksim.trace(batched).x[1:, 1]
    np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-12)
    assert ratio[0, 0] == pytest.approx(1, abs=0.03)  # their pilots differ


def test_a_function_cannot_change_the_channel():
    def vandal(h):
        h[0][:] *= 0
        return np.eye(2) * h[0][0, 0]

    assert linksim.verify(precoded(vandal)) == 1


@pytest.mark.parametrize(
    ("side", "read", "words"),
    [
        ("delayed-csit", lambda h: h[1], r"slot 2: TX2 cannot use h\[1\], the H of slot 2"),
        ("delayed-csit", lambda h: h[0:3], r"slot 2: TX2 cannot use h\[1\]"),
        ("delayed-csit", lambda h: h[[0, 2]], r"slot 2: TX2 cannot use h\[2\]"),
        ("current-csit", lambda h: h[3], r"slot 2: TX2 cannot use h\[3\].*only up to slot 3"),
        ("none", lambda h: h[0], r"slot 2: TX2 cannot use h\[0\].*no side information"),
        ("global-feedback", lambda h: h[:], r"slot 2: TX2 cannot use h\[0\].*knows no H"),
    ],
)
def test_reading_a_slot_too_early(side, read, words):
    schedule = precoded(lambda h: np.eye(2) * read(h).sum(), side)
    with pytest.raises(SchemeError, match=words):
        linksim.verify(schedule)


def test_reading_a_slot_too_early_on_a_rare_draw():
    schedule = precoded(lambda h: np.eye(2) * (h[1].sum() if abs(h[0][0, 0]) < 0.01 else 1))
    assert linksim.verify(schedule) == 1
    with pytest.raises(SchemeError, match=r"slot 2: TX2 cannot use h\[1\]"):
        linksim.sweep(schedule, 10, 100_000)


@pytest.mark.parametrize(("side", "last"), [("delayed-csit", 2), ("current-csit", 3)])
def test_a_mix_may_read_what_its_first_sender_knows(side, last):
    def scheme(slot):
        net = Builder(2, 1, side)
        pair = fresh(net, 1, 0, 2)
        inner = net.mix(pair, weights=lambda h: [1, h[slot][0, 0]])
        net.send({1: pair}, slots=3)
        net.send({1: net.mix(inner)})
        net.send({1: inner})
        return net.finish()

    assert linksim.verify(scheme(last)) == Fraction(2, 5)
    with pytest.raises(SchemeError, match=rf"slot 4: TX2 cannot use h\[{last + 1}\]"):
        linksim.verify(scheme(last + 1))


def raising(h):
    matrix = np.eye(2)
    return matrix[5]


@pytest.mark.parametrize(
    ("function", "line", "words"),
    [
        (raising, 2, "raised IndexError"),
        (lambda h: np.ones((3, 2)), 0, r"shape \(3, 2\) and not \(2, 2\)"),
        (lambda h: None, 0, "shape"),
        (lambda h: "beams", 0, "raised ValueError"),
        (lambda h: np.zeros((2, 2)), 0, "only zeros"),
        (lambda h: np.eye(2) / 0, 0, "NaN"),
        (lambda h: np.eye(2) * h[-1][0, 0], 0, "not back from the end"),
        (lambda h: np.random.default_rng().random((2, 2)), 0, "two answers"),
    ],
)
def test_a_faulty_function_is_reported_with_its_file_and_line(function, line, words):
    with pytest.raises(
        SchemeError, match=f"slot 2: the precoder function of TX2 .*{words}"
    ) as fault:
        linksim.sweep(precoded(function), 10, 8)
    assert str(fault.value).startswith(f"{__file__}:{inspect.getsourcelines(function)[1] + line}:")


def test_the_fingerprint_follows_what_a_function_returns():
    def scaled(factor):
        return fingerprint(precoded(lambda h: np.diag([1, factor * h[0][0, 1]])))

    assert scaled(2) == scaled(2.0) != scaled(2.01)


def isolating(sender, rx_antennas=1, precoders=None):
    """RX1 decodes all; RX2's isolates are sent on only so that they can be looked at."""
    net = Builder(3, 2, "delayed-csit", tx_antennas=[1, 2, 1], rx_antennas=[2, rx_antennas])
    loads = {0: fresh(net, 0, 0, 3), 1: fresh(net, 1, 0, 2), 2: fresh(net, 2, 0, 1)}
    air = net.send(loads, slots=4, precoders=precoders)
    for isolate in air.isolate(1, keep=[0], null=[1, 2]):
        net.send({sender: isolate})
    return net.finish()


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize(
    "precoders",
    [
        None,
        {
            tx: lambda h, s=s: np.sin(np.arange(s[0] * s[1]) ** 2 + 1).reshape(s)
            for tx, s in [(0, (4, 3)), (1, (8, 2))]
        },
    ],
    ids=["dft", "functions"],
)
def test_an_isolate_is_what_is_left_when_the_others_cancel(antennas, precoders):
    t = linksim.trace(isolating(0, antennas, precoders), 20, draws=DRAWS)
    assert len(t.x) == 4 + 4 * antennas - 3
    gains = fit(t.symbols, (t.h @ t.x)[:4, 2:].reshape(-1, DRAWS))[0]
    left = null_space(gains[:, 3:].T).T @ gains[:, :3]
    sent, residual = fit(t.symbols[:3], t.x[4:, 0] / 10)
    assert residual < 1e-12
    np.testing.assert_allclose(np.linalg.norm(sent, axis=1), 1, rtol=0.02)
    assert fit(left, sent)[1] < 1e-9 and fit(sent, left)[1] < 1e-9


def test_sending_another_transmitters_isolate():
    with pytest.raises(SchemeError) as refusal:
        linksim.verify(isolating(2))
    assert str(refusal.value) == (
        "slot 5: TX3 cannot send the isolate of TX1 at RX2 in slots 1 to 4 with TX2 and TX3 "
        "nulled: with delayed CSIT only TX1 knows it"
    )


def test_an_isolate_needs_h():
    net = Builder(2, 2, "output-feedback")
    air = net.send({0: fresh(net, 0, 0, 2), 1: net.symbol(1, to=0)}, slots=2)
    net.send({0: air.isolate(1, keep=0, null=1)})
    with pytest.raises(SchemeError, match=r"slot 3: TX1 cannot send the isolate .* from H"):
        linksim.verify(net.finish())


def test_global_feedback_gives_every_transmitter_every_output_over_its_own_link():
    net = Builder(2, 3, "global-feedback")
    heard = net.send({0: net.symbol(0, to=0)}).heard_by(2)
    net.send({0: heard, 1: heard})
    t = linksim.trace(net.finish(), 20, draws=4000, feedback={"gain_db": 0})
    noise = t.x[1] / np.sqrt(100 / 102) - t.y[0, 2]
    assert_mean(abs(noise.T) ** 2, 1)
    assert_mean(noise[0] * noise[1].conj(), 0)


def test_a_list_of_side_information_is_its_union():
    def scheme(side):
        net = Builder(2, 2, side)
        one, two = (net.send({tx: net.symbol(tx, to=rx) for tx in (0, 1)}) for rx in (0, 1))
        net.send({0: [one.heard_by(1), two.heard_by(0)]})
        return net.finish()

    listed, named = scheme(["output-feedback", "delayed-csit"]), scheme("shannon-feedback")
    np.testing.assert_array_equal(linksim.trace(listed).x, linksim.trace(named).x)


def repeated(users, slots, receiver=0):
    net = Builder(users, 2, "none")
    symbols = {tx: net.symbol(tx, to=receiver) for tx in range(users)}
    for _ in range(slots):
        net.send(symbols)
    return net.finish()


def test_sends_that_are_solved_together_give_the_rate_of_a_mimo_channel():
    """Zero forcing on n x n Rayleigh leaves each stream an exponential SNR of mean P."""
    result = linksim.sweep(repeated(3, 3), [0, 20], 20_000)
    assert_agrees(result.sum_rate, rayleigh_rate([0, 20]), standard_error(result))


def test_an_undecodable_scheme_says_how_many_equations_are_lacking():
    with pytest.raises(SchemeError, match=r"RX2 cannot decode .* lacks 2 equations"):
        linksim.verify(repeated(5, 3, receiver=1))


def test_aligned_interference_needs_the_real_precoder():
    def scheme(beam):
        net = Builder(1, 2, "current-csit", tx_antennas=2)
        net.send({0: [net.symbol(0, to=0), net.symbol(0, to=1)]}, precoders={0: beam})
        return net.finish()

    assert linksim.verify(scheme(lambda h: np.linalg.inv(h[0]))) == 2
    with pytest.raises(SchemeError, match=r"RX1 cannot decode .* lacks 1 equation:"):
        linksim.verify(scheme(lambda h: np.linalg.inv(h[0].T)))


def test_a_transmitter_solves_across_sends_too():
    net = Builder(3, 3, "shannon-feedback")
    pair = {tx: net.symbol(tx, to=1) for tx in (1, 2)}
    net.send(pair)
    net.send(pair)
    net.send({0: pair[2]})
    t = linksim.trace(net.finish(), 40, draws=DRAWS)
    assert fit(t.y[:2, 0], t.x[2, 0])[1] < 1e-9 and fit(t.symbols[1:], t.x[2, 0])[1] < 0.3
    assert linksim.sweep(net.finish(), [0, 40], 20_000).tx_power.max() < 1.03


def ring(length):
    """Each slot adds two neighbouring symbols, and only all the slots together tell them apart."""
    net = Builder(2, 1, "broadcast")
    symbols = fresh(net, 0, 0, length)
    for k in range(length):
        net.send({0: symbols[k - 1], 1: symbols[k]})
    return net.finish()


def test_the_size_limit_of_a_solve_across_sends():
    assert linksim.verify(ring(40)) == 1
    with pytest.raises(
        SchemeError, match=f"RX1 .* 5,000 equations, and the limit is {MAX_EQUATIONS}"
    ):
        linksim.verify(ring(5000))


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda net, air, s: Builder(2, 2, "none", tx_antennas=[1, 2, 3]), "one for each of 2"),
        (lambda net, air, s: Builder(2, 2, "none", rx_antennas=0), "rx_antennas must be"),
        (lambda net, air, s: Builder(2, 2, ["none", "telepathy"]), "unknown side information"),
        (lambda net, air, s: Builder(2, 2, []), "unknown side information"),
        (lambda net, air, s: air.heard_by(0, antenna=1), "antenna must be"),
        (lambda net, air, s: air.isolate(0, keep=[]), "a transmitter to keep"),
        (lambda net, air, s: air.isolate(0, keep=[0], null=[0]), "in both"),
        (lambda net, air, s: air.isolate(0, keep=[2]), "takes no part"),
        (lambda net, air, s: air.isolate(0, keep=[0], null=[1]), "slot 1: RX1 can isolate nothing"),
        (lambda net, air, s: net.send({0: s}, precoders={1: [1]}), "transmitters of this send"),
        (lambda net, air, s: net.send({0: s}, 2, {0: [[1, 2]]}), r"2 rows .* shape \(1, 2\)"),
        (lambda net, air, s: net.send({0: s}, 2, {0: [0, 0]}), "is zero"),
        (lambda net, air, s: net.send({0: s}, 2, {0: [np.nan, 1]}), "finite"),
        (lambda net, air, s: net.send({0: [s, s]}, precoders={0: len}), "each signal once"),
        (lambda net, air, s: net.mix([s], weights=lambda h: [[1], [0]]), "a row of zeros"),
    ],
)
def test_misuse(misuse, words):
    net = Builder(3, 2, "delayed-csit")
    air = net.send({0: (symbol := net.symbol(0, to=0)), 1: net.symbol(1, to=0)})
    with pytest.raises(ValueError, match=words):
        misuse(net, air, symbol)


def test_parameters_reach_the_function_and_a_list_gives_a_curve_each(cli):
    Path("mine.py").write_text(
        "from linksim import Builder\n"
        "def repeat(times=1, name='custom'):\n"
        "    net = Builder(1, 1, 'none', name)\n"
        "    net.send({0: net.symbol(0, to=0)}, slots=times)\n"
        "    return net.finish()\n"
    )
    assert linksim.build("mine.py:repeat", times=3).slots == 3
    curves = [
        {"scheme": "mine.py:repeat", "parameters": {"times": "1:2", "name": "again"}},
        {"scheme": "ic-aligned", "users": 3},
        {"scheme": "tdma", "users": 1},
    ]
    config = {"snr_db": 10, "trials": 8, "parameters": {"extension": [2, 3]}, "curves": curves}
    linksim.run(config, "out", progress=False)
    results = linksim.load("out")
    assert [result.slots for result in results] == [1, 2, 5, 7, 1]
    assert results[1].label == "again K=1, times=2, name=again"
    assert [result.parameters for result in results[2:]] == [{"extension": 2}, {"extension": 3}, {}]
    assert "in 4 slots" in cli("verify", "mine.py:repeat", "--parameters", "{times: 4}").out
    assert "7/5" in cli("dof", "ic-aligned", "--users", 3, "--parameters", "{extension: 2}").out
    status, _, error = cli("sweep", "mine.py:repeat", "--parameters", "{time: 4}")
    assert status == 2 and "no parameter time; it takes times, name" in error


def test_a_schedule_with_functions_resumes_unless_they_changed():
    def chunks(factor):
        linksim.sweep(precoded(lambda h: np.diag([1, factor * h[0][0, 1]])), 10, 16, out="out")
        return sorted(path.read_bytes() for path in Path("out/samples").iterdir())

    first = chunks(2)
    assert chunks(2) == first and len(chunks(3)) == len(first) + 1


def test_show_names_isolates_and_precoders(cli):
    assert "the isolate of TX1 at RX2 in slots 1 to 2" in cli("show", "x-delayed", "--users", 2).out
    assert "weighted from H" in cli("show", "ic-aligned", "--users", 3, "--plot", "a.png").out


@pytest.mark.parametrize("fill", [0, 1])
@pytest.mark.parametrize("case", [("x-of", 2), ("ic-sf", 3), ("x-delayed", 2)], ids=str)
def test_a_singular_channel_names_its_slot_and_receiver(case, fill):
    h = np.full(linksim.trace(build(*case)).h.shape, fill)
    with pytest.raises(linksim.RunError, match=r"slot 1: h leaves RX1 with a singular"):
        linksim.trace(build(*case), h=h)


def test_one_singular_slot_is_found_and_weak_channels_are_not_singular():
    schedule = build("x-of", 2)
    h = linksim.trace(schedule).h
    weak = linksim.trace(schedule, 240, h=h * 1e-4)
    np.testing.assert_allclose(weak.estimates, weak.symbols, atol=1e-2)
    h[1] = [[1, 2], [2, 4]]
    with pytest.raises(linksim.RunError, match="slot 2: h leaves RX2"):
        linksim.trace(schedule, h=h)


def random_scheme(rng):
    """Random sends of symbols and of their isolates, with random antennas and precoders."""
    antennas = rng.integers(1, 3, (2, 2)).tolist()
    net = Builder(2, 2, "delayed-csit", "random", *antennas)
    held = {tx: [net.symbol(tx, to=rng.integers(2)) for _ in range(3)] for tx in (0, 1)}
    for _ in range(rng.integers(2, 6)):
        loads = {tx: list(rng.choice(held[tx], rng.integers(1, 4), replace=False)) for tx in (0, 1)}
        slots = int(rng.integers(1, 3))
        matrix = rng.normal(size=(slots * antennas[0][0], len(loads[0])))
        function = (lambda h, m=matrix: m + h[0][0, 0]) if net.slots else matrix
        air = net.send(loads, slots, {0: function} if rng.random() < 0.4 else None)
        tx, rx = rng.integers(2, size=2).tolist()
        if len(loads[1 - tx]) < slots * antennas[1][rx] and rng.random() < 0.6:
            held[tx] += air.isolate(rx, keep=[tx], null=[1 - tx])
    return net


def test_the_planner_accepts_just_what_the_waveforms_show_to_be_decodable():
    verdicts = []

    @settings(max_examples=40, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 2**32))
    def check(seed):
        net = random_scheme(np.random.default_rng(seed))
        short, slots = net.finish(), net.slots
        # Sending each symbol alone makes any schedule decodable, and leaves the earlier slots be.
        for number, tx in zip(net._symbol, net._source, strict=True):
            net.send({tx: linksim.Signal(net, number)})
        t = linksim.trace(net.finish(), 200, draws=16)
        lacking = []
        for rx, y in enumerate(np.split((t.h @ t.x)[:slots], [short.rx_antennas[0]], axis=1)):
            gains = fit(t.symbols, y.reshape(-1, 16))[0] / 1e10
            whole, rest = (
                np.linalg.matrix_rank(m, 1e-8) if m.size else 0
                for m in (gains, gains[:, t.sink != rx])
            )
            lacking.append((t.sink == rx).sum() - (whole - rest))
        verdicts.append(any(lacking))
        if any(lacking):
            rx = np.flatnonzero(lacking)[0]
            with pytest.raises(SchemeError, match=f"RX{rx + 1} cannot .* lacks {lacking[rx]} eq"):
                linksim.verify(short)
        else:
            assert linksim.verify(short) == short.dof

    check()
    assert 8 < sum(verdicts) < 32
