"""The user's own gains and snapshots, against closed forms and plain NumPy."""

import json
import pickle
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from helpers import (
    assert_agrees,
    assert_mean,
    build,
    example,
    rayleigh_rate,
    simulation,
    standard_error,
    table,
)

import linksim
from linksim.config.expand import expand_config, read_config
from linksim.errors import InputError, InputWarning
from linksim.kernels.lanes import by_trial
from linksim.runs import chunks, cluster
from linksim.runtime.draws import Fader

GAINS = np.array([[0.0, -6], [-12, -20]])
SNR = np.array([0.0, 30])


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def site(count, rows=2, columns=2):
    """Snapshots with a line of sight and a power of their own on each link."""
    levels = 10 ** np.random.default_rng(1).uniform(-5, -4, (rows, columns))
    return (gaussian(count, rows, columns) + gaussian(rows, columns, seed=2)) * levels


def unit(h):
    return h / np.sqrt(np.mean(abs(h) ** 2))


def sweep(scheme, fading, users=2, trials=16, snr_db=SNR, **settings):
    schedule = build(scheme, users) if isinstance(scheme, str) else scheme
    return linksim.sweep(schedule, snr_db, trials, fading=fading, **settings)


def fading_of(fading, users=2):
    [curve] = expand_config({"scheme": "x-of", "users": users, "fading": fading}, Path())
    return curve.setup.links.fading


def save_7_3(path, variables):
    """As MATLAB does: a header in HDF5's user block, reversed axes, and pairs of fields."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            pairs = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            file[name] = pairs if np.iscomplexobj(value) else value.T
            file[name].attrs["MATLAB_class"] = np.bytes_("single")
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


# Gains


def test_each_user_gets_the_rate_of_its_own_link():
    result = sweep("tdma", {"gains_db": GAINS}, trials=20_000)
    each = rayleigh_rate(SNR[:, None] + np.diag(GAINS)) / 2
    assert_agrees(result.user_rates, each, standard_error(result, "user_rates"))
    np.testing.assert_allclose(result.tdma_rate, each.sum(axis=1), atol=1e-4)


@pytest.mark.parametrize("law", [{}, {"kind": "rician", "k_db": 5}, {"kind": "nakagami", "m": 2}])
def test_a_row_is_a_receiver_and_the_cross_gain_adds(law):
    fading = {"gains_db": GAINS, "cross_gain_db": -3, **law}
    h = np.vstack([linksim.trace(build("x-of", 2), seed=k, fading=fading).h for k in range(300)])
    assert_mean(abs(h) ** 2, 10 ** ((GAINS - [[0, 3], [3, 0]]) / 10))


def test_antennas_share_the_gains_of_their_nodes():
    beams = example("beams")
    fading = {"gains_db": [[0], [-20]]}
    result = sweep(beams, fading, trials=20_000)
    # A zero-forcing beam leaves each user one Rayleigh dimension, at half the power.
    each = rayleigh_rate(SNR[:, None] + [0, -20] - 10 * np.log10(2))
    assert_agrees(result.user_rates, each, standard_error(result, "user_rates"))


@pytest.mark.parametrize(
    "written",
    [
        "[[0, -6], [-12, -20]]",
        "[0 -6; -12 -20]",
        "[0, -6; -12, -20;]",
        "[[0 -6], [-12 dB, \N{MINUS SIGN}20dB]]",
        "'[[0, -6], [-12, -20]]'",
        "\n    - 0 -6\n    - -12 -20",
        "|\n    0 -6\n    -12 -20",
    ],
)
def test_a_matrix_is_one_value_however_it_is_written(written):
    Path("a.yaml").write_text(f"scheme: x-of\nusers: 2\nfading:\n  gains_db: {written}\n", "utf-8")
    [curve] = read_config(Path("a.yaml"))
    assert curve.setup.links.fading.gains_db == ((0, -6), (-12, -20))
    assert curve.label == "x-of K=2, gains [0 -6; -12 -20] dB"


@pytest.mark.parametrize(
    "several",
    [np.stack([GAINS, GAINS.T]), [GAINS, GAINS.T.tolist()], [["0 -6; -12 -20"], ["0 -12; -6 -20"]]],
)
def test_a_list_of_matrices_gives_curves(several):
    results = sweep("tdma", {"gains_db": several})
    assert [r.links["fading"]["gains_db"] for r in results] == [GAINS.tolist(), GAINS.T.tolist()]


def test_a_matrix_of_cross_gains_is_still_curves_and_says_so():
    with pytest.warns(InputWarning, match="write gains_db"):
        assert len(sweep("tdma", {"cross_gain_db": GAINS})) == 4


def test_yardsticks_hold_only_for_equal_gains():
    for fading in ({"gains_db": GAINS}, {"samples": site(50)}):
        result = sweep("x-of", fading)
        assert result.no_feedback_rate is result.ceiling_rate is result.breakeven_db is None
        assert result.no_feedback_reason and result.ceiling_reason
    equal = sweep("x-of", {"gains_db": np.full((2, 2), -10)})
    gain = (abs(gaussian(100_000, 2)) ** 2).sum(axis=1, keepdims=True)
    assert_mean(np.log2(1 + gain * 10 ** (SNR / 10 - 1)), equal.no_feedback_rate)


def test_a_run_plots_each_users_rate(cli):
    flags = ["--users", 2, "--snr", "0:20:40", "--trials", 200, "--out", "out"]
    status, out, _ = cli("sweep", "x-of", *flags, "--fading", "{gains_db: [0 -6; -12 -20]}")
    assert (status, "the links differ in mean power" in out) == (0, True)
    assert Path("out/users.png").exists()
    assert linksim.load("out")[0].links == {"fading": {"gains_db": GAINS.tolist()}}


# Power


def correlated_at_one_receiver():
    """RX2 hears both transmitters over nearly one link, so sums of its outputs add coherently."""
    h = gaussian(4000, 3, 3)
    h[:, 1] += 4 * gaussian(3, seed=3)
    return h


@pytest.mark.parametrize("scheme", ["x-of", "ic-of", "ic-fd", "x-sf", "mat"])
@pytest.mark.parametrize(
    "fading",
    [
        {"gains_db": [[10, -25, 0], [-20, -10, 5], [0, -15, -25]]},
        {"samples": correlated_at_one_receiver(), "order": "recorded"},
    ],
    ids=["gains", "snapshots"],
)
def test_the_strongest_transmitter_just_meets_its_limit(scheme, fading):
    power = sweep(scheme, fading, 3, 10_000, [0, 20], draws=4).tx_power
    assert 0.9 < power.min() <= power.max() < 1.05


def test_sends_that_differ_only_in_their_links_are_not_pooled():
    """Each transmitter solves for the other's symbol, and the one with weak links gets less."""
    fading = {"gains_db": [[20, 20, -20], [20, 20, -20], [-20, -20, -20]]}
    result = sweep("x-sf", fading, 3, 10_000, [0], draws=4)
    assert result.tx_power.max() < 1.05


# Snapshots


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


# Files

H = site(40, 3, 3).astype(np.complex64)
LAST = np.moveaxis(H, 0, -1)
WRITERS = {
    "first.npy": lambda path: np.save(path, H),
    "double.npy": lambda path: np.save(path, np.asfortranarray(LAST, ">c16")),
    "several.npz": lambda path: np.savez_compressed(path, H=H, at=np.eye(3), notes=[{}]),
    "v5.mat": lambda path: scipy.io.savemat(path, {"H": LAST, "fc": 3.5e9, "site": "lab"}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"data": {"H": LAST}}, do_compression=True),
    "v73.mat": lambda path: save_7_3(path, {"data/H": LAST, "fc": np.ones((1, 1))}),
    "v73-first.mat": lambda path: save_7_3(path, {"H": H.astype(complex)}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_file_gives_the_same_snapshots(name):
    WRITERS[name](name)
    snapshots = fading_of({"file": name}, 3).snapshots
    np.testing.assert_array_equal(snapshots.h, H)
    assert snapshots.digest == fading_of({"samples": list(H)}, 3).snapshots.digest


def test_a_path_starts_at_the_config_or_at_home_and_is_read_once(monkeypatch):
    Path("lab").mkdir()
    np.save("lab/h.npy", H)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path("lab").absolute()))
    for fading in ("{file: h.npy}", "~/h.npy"):
        Path("lab/a.yaml").write_text(f"scheme: [x-of, tdma]\nusers: 3\nfading: {fading}\n")
        one, two = read_config(Path("lab/a.yaml"))
        assert one.label == "x-of K=3, h.npy"
        assert one.setup.links.fading.snapshots is two.setup.links.fading.snapshots


def test_ambiguity_asks_and_can_be_answered():
    np.savez("two.npz", up=H, down=LAST[..., :30])
    with pytest.raises(
        InputError, match=r"up of shape \(40, 3, 3\), down .*\(3, 3, 30\).*variable"
    ):
        fading_of({"file": "two.npz"}, 3)
    assert len(fading_of({"file": "two.npz", "variable": "down"}, 3).snapshots.h) == 30

    cube = site(2)
    with pytest.raises(InputError, match=r"\(2, 2, 2\).*snapshot_axis: first"):
        sweep("tdma", {"samples": cube})
    fading = {"samples": cube, "snapshot_axis": "last", "order": "recorded", "normalise": "no"}
    traced = linksim.trace(build("tdma", 2), fading=fading)
    np.testing.assert_allclose(traced.h, np.moveaxis(cube, -1, 0))


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    objects = np.full((9, 2, 2), Trap())
    np.save("a.npy", objects)
    np.savez("a.npz", H=objects)
    Path("b.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(InputError, match=r"not numbers|is not a \.npy"):
            fading_of({"file": name})
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short(name):
    WRITERS[name](name)
    Path(name).write_bytes(Path(name).read_bytes()[:-900])
    with pytest.raises(InputError, match="damaged or cut short"):
        fading_of({"file": name}, 3)


def test_version_7_3_without_h5py(monkeypatch):
    save_7_3("a.mat", {"H": LAST})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"needs h5py.*-v7"):
        fading_of({"file": "a.mat"}, 3)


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


# Singular snapshots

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


# Runs


def test_the_content_and_not_the_path_resumes_a_run(monkeypatch):
    def run(name, workers=1):
        return sweep("x-of", {"file": name}, 3, 6000, out="out", workers=workers)

    monkeypatch.setattr("linksim.report.curves.save_plots", lambda *_: None)
    WRITERS["first.npy"]("a.npy")
    WRITERS["v5.mat"]("b.mat")
    first = run("a.npy", workers=3)
    np.testing.assert_array_equal(
        sweep("x-of", {"samples": H}, 3, 6000, workers=1).sum_rate, first.sum_rate
    )
    with monkeypatch.context() as patch:
        patch.setattr(chunks, "Simulation", None)  # nothing may be computed
        np.testing.assert_array_equal(run("b.mat").sum_rate, first.sum_rate)
    record = json.loads(Path("out/run.json").read_text())
    assert record["results"][0]["snapshot_scale"] == first.snapshot_scale
    assert float(table(Path("out/summary.csv"))[0]["snapshot_scale"]) > 1000
    np.testing.assert_array_equal(linksim.run(record["config"])[0].sum_rate, first.sum_rate)

    np.save("a.npy", np.vstack([H[:-1], 2 * H[-1:]]))
    assert (run("a.npy").sum_rate != first.sum_rate).all()
    assert len(list(Path("out/samples").iterdir())) == 2


def test_snapshots_reach_a_cluster_once_and_without_their_file(monkeypatch, client):
    np.save("h.npy", h := site(20_000))
    config = {"scheme": ["x-of", "tdma"], "users": 2, "snr_db": 10, "trials": 9000}
    local = linksim.run({**config, "fading": {"samples": h}}, progress=False)
    sizes, send = [], cluster.Cluster._send

    def counted(self, content):
        Path("h.npy").unlink(missing_ok=True)
        sizes.append(len(content))
        return send(self, content)

    monkeypatch.setattr(cluster.Cluster, "_send", counted)
    remote = linksim.run({**config, "fading": "h.npy"}, client=client, progress=False)
    assert [r.sum_rate for r in remote] == [r.sum_rate for r in local]
    assert h.nbytes < sum(sizes) < 1.1 * h.nbytes
