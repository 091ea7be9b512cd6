"""Result files, crossovers and plots."""

import json
from dataclasses import fields
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import build, rayleigh_rate, table

import linksim
from linksim.report import curves

STORED = Path(__file__).parent / "stored" / "format-1"


def run(*entries, **top):
    config = {"snr_db": "0:20:80", "trials": 200, "curves": list(entries)} | top
    return linksim.run(config, "out", progress=False)


def test_the_files_hold_the_results_and_load_returns_them():
    results = run(
        {"scheme": "ic-of", "users": 4}, {"scheme": "tdma", "users": 2, "modulation": "qpsk"}
    )
    curve = "label,scheme,users,transmitters,decoder,"
    columns = {
        "rates.csv": "snr_db,trials,sum_rate,sum_rate_ci95,tx_power,ber,",
        "summary.csv": "symbols,slots,dof_theory,dof_measured,dof_ci95,converged,crossover_db,",
    }
    for name, rest in columns.items():
        assert Path("out", name).read_text().startswith(curve + rest)
    written = [float(row["sum_rate"]) for row in table(Path("out/rates.csv"))]
    assert written == pytest.approx(np.concatenate([r.sum_rate for r in results]))
    summary = [(row["dof_theory"], row["converged"]) for row in table(Path("out/summary.csv"))]
    assert summary == [("24/19", "false"), ("1", "true")]
    for result, loaded in zip(results, linksim.load("out"), strict=True):
        for field in fields(result):
            np.testing.assert_equal(getattr(loaded, field.name), getattr(result, field.name))


def test_the_resolved_config_replays_the_run():
    run({"scheme": "ic-sf", "users": [3, 4]}, csit={"gain_db": 5}, seed=7)
    record = json.loads(Path("out/run.json").read_text())
    assert (record["format"], record["versions"]["numpy"]) == (1, np.__version__)
    linksim.run(record["config"], "again", progress=False)
    assert Path("again/rates.csv").read_bytes() == Path("out/rates.csv").read_bytes()


def test_a_run_stored_in_format_1_opens_whole():
    """Every release must pass this with the stored files as they are."""
    results = linksim.load(STORED)
    assert [r.dof_theory for r in results] == [Fraction(3, 2), Fraction(6, 5), 1]
    rows = iter(table(STORED / "rates.csv"))
    for result, entry in zip(
        results, json.loads((STORED / "run.json").read_text())["results"], strict=True
    ):
        for name, value in entry.items():
            listed = isinstance(value, list)
            np.testing.assert_equal(
                getattr(result, name), np.array(value, float) if listed else value
            )
        for rate in result.sum_rate:
            assert float(next(rows)["sum_rate"]) == pytest.approx(rate)
    assert linksim.plot(results).axes
    assert linksim.plot_errors(results).axes


@pytest.mark.parametrize(("text", "words"), [('{"format": 99}', "upgrade"), ("{", "damaged")])
def test_a_newer_or_damaged_run_is_named_as_such(text, words):
    Path("run.json").write_text(text)
    with pytest.raises(ValueError, match=words):
        linksim.load(".")


def test_one_point_gives_a_rate_and_no_slope():
    [result] = run({"scheme": "x-of", "users": 2}, snr_db=30, trials=1)
    [row] = table(Path("out/summary.csv"))
    assert (row["dof_measured"], row["dof_ci95"], row["converged"]) == ("", "", "false")
    assert np.isfinite(result.sum_rate).all()


def test_a_label_stays_text():
    labels = ["=1+1", "$x^$ \\frac _a", "_hidden", "../../escape", 'a,"b"', "日本"]
    results = run(*({"scheme": "tdma", "users": 1, "label": label} for label in labels))
    assert [row["label"] for row in table(Path("out/summary.csv"))] == ["'=1+1", *labels[1:]]
    assert [r.label for r in linksim.load("out")] == labels
    [legend] = linksim.plot(results).legends
    assert [text.get_text() for text in legend.get_texts()][:6] == labels
    assert [path.name for path in Path().iterdir()] == ["out"]


def test_a_name_steers_no_file_outside_results(cli):
    Path("mine.py").write_text(
        "import linksim\ndef f():\n"
        "    net = linksim.Builder(1, 1, 'none', name='../../up')\n"
        "    net.send({0: net.symbol(0, to=0)})\n    return net.finish()\n"
    )
    assert cli("sweep", "mine.py:f").status == 0
    assert len(list(Path("results").glob("*/rates.csv"))) == 1


def test_pdf_fonts_are_embedded_and_not_type_3():
    linksim.plot(run({"scheme": "x-of", "users": 2})).savefig("mine.pdf")
    for name in ("mine.pdf", "out/rates.pdf"):
        content = Path(name).read_bytes()
        assert b"/FontFile2" in content
        assert b"/Type3" not in content


def test_data_are_saved_before_plotting(monkeypatch):
    monkeypatch.setattr(curves, "rates_figure", lambda results: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run({"scheme": "x-of", "users": 2})
    assert len(linksim.load("out")) == 1


def test_a_point_with_no_errors_is_drawn_at_its_bound():
    result = linksim.sweep(build("x-of", 2), [0, 200], 100, modulation="qpsk")
    heights = np.concatenate(
        [line.get_ydata() for line in linksim.plot_errors(result).axes[0].lines]
    )
    assert result.ber_ci95[1] in heights
    assert np.nanmin(heights) > 0


def test_a_measured_crossover():
    """By the prototype's rates, the 2 x 2 X channel is behind at 10 dB and just ahead at 20 dB."""
    result = linksim.sweep(build("x-of", 2), "0:10:60", 100_000)
    assert (result.crossover, round(result.crossover_db)) == ("measured", 19)
    there = linksim.sweep(build("x-of", 2), result.crossover_db, 100_000)
    assert there.sum_rate[0] == pytest.approx(rayleigh_rate(result.crossover_db), abs=0.04)


def test_a_crossover_beyond_the_sweep_is_extrapolated_only_from_a_converged_slope():
    early, near, far = (
        linksim.sweep(build("ic-fd", 6), snr_db, 2000, duplex={"gain_db": -40})
        for snr_db in ("0:10:100", "200:10:240", "0:10:240")
    )
    assert (early.crossover_db, early.converged) == (None, False)
    assert near.crossover == far.crossover == "extrapolated"
    lead = near.sum_rate[-1] - np.log2(1e24) + np.euler_gamma / np.log(2)
    expected = 240 - lead / (360 / 277 - 1) * 10 * np.log10(2)
    assert near.crossover_db == pytest.approx(expected, abs=0.5)


def test_a_curve_that_does_not_stay_above_tdma_has_no_crossover():
    falling = linksim.sweep(
        build("x-of", 2), "0:10:70", 2000, feedback={"gain_db": 50, "exponent": 0}
    )
    assert (falling.sum_rate > falling.tdma_rate).any()
    assert falling.crossover_db is None
    for seed in range(10):
        assert linksim.sweep(build("tdma", 2), seed=seed, trials=50).crossover_db is None
