"""The exact model, the decoders built on it, and error rates."""

import numpy as np
import pytest
from helpers import SIX, assert_agrees, build, simulation, standard_error
from scipy.integrate import quad

import linksim
from linksim.kernels.lanes import by_trial
from linksim.measure.decoders.exact import MAX_EXACT_SLOTS
from linksim.runtime.passes import run_passes

DECODERS = ["zf", "ls", "mmse", "joint"]
CASES = [(name, 4 if name.startswith("ic") else 3) for name in SIX]
every_scheme = pytest.mark.parametrize("case", CASES, ids=str)


def repeated_swap():
    """The 2 x 2 X channel with its swap sent twice, which gives each receiver a spare equation."""
    net = linksim.Builder(2, 2, "output-feedback")
    one, two = (net.send({tx: net.symbol(tx, to=rx) for tx in (0, 1)}) for rx in (0, 1))
    for _ in range(2):
        net.send({0: two.heard_by(0), 1: one.heard_by(1)})
    return net.finish()


def dense_models(sim, draw):
    """Each point's model, as (trials, rows, sources)."""
    model = sim.receivers.model
    for response in model.responses(draw):
        entries = by_trial(response)
        dense = np.zeros((len(entries), sim.program.places, len(sim.program.sources)), complex)
        dense[:, model.row, model.column] = entries
        yield dense


def per_draw(schedule, snr_db, trials, **links):
    """Each decoder's rates as (trials, users, points), all on the same channel draws."""
    rates, sinks = {}, schedule.sink
    for decoder in DECODERS[1:]:
        sim = simulation(schedule, snr_db, decoder, **links)
        [measured] = sim.run(np.random.SeedSequence(1), trials)
        rates[decoder] = by_trial(measured.rates).real
    [draw] = sim.draw(np.random.SeedSequence(1).spawn(1)[0], trials)
    models = list(dense_models(sim, draw))
    power = abs(np.stack(models, axis=-1)[:, : schedule.symbols]) ** 2
    own = np.arange(schedule.symbols), sim.receivers.model.symbols
    signal, power[:, *own] = power[:, *own], 0
    bits = np.log2(1 + signal / power.sum(axis=2)) / schedule.slots
    rates["zf"] = np.stack([bits[:, sinks == rx].sum(axis=1) for rx in range(schedule.users)], 1)
    return rates, sim.receivers.model, models


@every_scheme
def test_the_model_predicts_the_measured_rate(case):
    # Without a spare equation, ls is the model's zero forcing.
    trials = 40_000 // build(*case).slots
    measured = linksim.sweep(build(*case), [0, 20, 40, 100], 20 * trials)
    predicted = linksim.sweep(build(*case), [0, 20, 40, 100], trials, decoder="ls", seed=2)
    error = np.hypot(standard_error(measured), standard_error(predicted))
    assert_agrees(measured.sum_rate, predicted.sum_rate, error)


@every_scheme
def test_the_model_predicts_the_error_variances(case):
    schedule, draws = build(*case), 1000
    sim = simulation(schedule, [25], "ls", draws)
    draw = next(sim.draw(np.random.SeedSequence(3), 8))
    symbols = sim.receivers.model.symbols
    [result], [model] = run_passes(sim.program, sim.tuning, draw), dense_models(sim, draw)
    errors = by_trial(result.kept[:, : schedule.symbols, 0] - draw.sources[:, symbols])
    model[:, np.arange(schedule.symbols), symbols] -= 1
    predicted = (abs(model[:, : schedule.symbols]) ** 2).sum(axis=2)
    assert_agrees((abs(errors) ** 2).mean(axis=2) / predicted, 1, draws**-0.5)


@pytest.mark.parametrize(
    ("schedule", "links"),
    [
        *[(build(*case), {}) for case in CASES],
        (repeated_swap(), {}),
        (repeated_swap(), {"feedback": {"exponent": 0.5}}),
        (build("x-sf", 3), {"csit": {"exponent": 0.5}, "feedback": {}}),
        (build("ic-fd", 4), {"duplex": {"self_interference_db": -40}, "power": "total"}),
    ],
    ids=str,
)
def test_decoders_are_ordered_on_every_draw(schedule, links):
    rates, _, _ = per_draw(schedule, [-10, 20, 60, 190, 200], 16, **links)
    for better, worse in [("joint", "mmse"), ("mmse", "ls"), ("mmse", "zf"), ("ls", "zf")]:
        assert (rates[better] - rates[worse]).min() > -1e-4, (better, worse)
    if not links:
        for rate in rates.values():
            slope = np.diff(rate.sum(axis=1)[:, -2:]) / np.log2(10)
            np.testing.assert_allclose(slope, float(schedule.dof), rtol=1e-3)


@pytest.mark.parametrize(
    "schedule", [build("ic-fd", 4), build("x-sf", 3), repeated_swap()], ids=str
)
def test_mmse_and_joint_equal_the_textbook_formulas(schedule):
    rates, model, [dense] = per_draw(schedule, [15], 8)
    for rx in range(schedule.users):
        outputs = dense[:, model.outputs[rx]]
        own = model.symbols[schedule.sink == rx]
        wanted, rest = outputs[..., own], np.delete(outputs, own, axis=2)
        covariance = rest @ rest.conj().swapaxes(1, 2)
        gram = np.eye(len(own)) + wanted.conj().swapaxes(1, 2) @ np.linalg.solve(covariance, wanted)
        joint = np.linalg.slogdet(gram)[1] / np.log(2)
        mmse = -np.log2(np.linalg.inv(gram).diagonal(axis1=1, axis2=2).real).sum(axis=1)
        np.testing.assert_allclose(rates["joint"][:, rx, 0] * schedule.slots, joint, rtol=1e-8)
        np.testing.assert_allclose(rates["mmse"][:, rx, 0] * schedule.slots, mmse, rtol=1e-8)


@every_scheme
def test_ls_is_zf_without_a_spare_equation(case):
    rates, _, _ = per_draw(build(*case), [20], 8)
    np.testing.assert_allclose(rates["ls"], rates["zf"], rtol=1e-9)


def test_ls_uses_a_repeated_slot():
    rates, _, _ = per_draw(repeated_swap(), [30, 200], 400)
    gain = (rates["ls"] - rates["zf"]).sum(axis=1)
    assert (gain.mean(axis=0) > 0.2).all()
    np.testing.assert_allclose(rates["ls"][..., 1], rates["mmse"][..., 1], atol=1e-4)


@pytest.mark.parametrize(("decoder", "sends"), [("zf", 1), ("ls", 2), ("joint", 2)])
def test_two_copies_of_a_symbol_combine_at_maximal_ratio(decoder, sends):
    net = linksim.Builder(1, 1, "none")
    symbol = net.symbol(0, to=0)
    for _ in range(sends):
        net.send({0: symbol}, slots=2 // sends)
    result = linksim.sweep(net.finish(), 10, 4000, decoder=decoder)
    expected = quad(lambda gain: np.log2(1 + 10 * gain) * gain * np.exp(-gain), 0, 60)[0] / 2
    assert_agrees(result.sum_rate, expected, standard_error(result))


@pytest.mark.parametrize("case", [("ic-fd", 6), ("ic-sf", 6), ("x-fd", 4), ("x-sf", 4)], ids=str)
def test_schedules_of_up_to_300_slots_run(case):
    results = linksim.sweep(build(*case), "180:10:200", 8, decoder=DECODERS[1:])
    for result in results:
        assert result.dof_measured == pytest.approx(float(linksim.dof(*case)), rel=0.005)


def test_a_longer_schedule_is_refused_and_zf_is_named():
    with pytest.raises(ValueError, match=f"up to {MAX_EXACT_SLOTS:,} slots.*use zf"):
        linksim.sweep(build("ic-fd", 7), decoder="mmse")
