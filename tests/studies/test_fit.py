"""`tcfem fit`: its statistics on models that cost nothing, and the whole of it on a small bed."""

import json
import re

import numpy as np
import pytest
from commands import DATA, ROOT, edited, tcfem_here
from scipy.stats import linregress
from scipy.stats import t as student

import tcfem
from tcfem.case.resolved import resolved
from tcfem.studies.fit.fitted import write_fitted
from tcfem.studies.fit.observations import observations
from tcfem.studies.fit.problem import Problem
from tcfem.studies.fit.search import search
from tcfem.studies.fit.statistics import is_systematic, spread
from tcfem.studies.fit.tables import Experiment

TIME = np.linspace(0, 3, 40)
FIT = """format = 1
[parameters]
frequency_factor = { start = "4000 1/s", min = "100 1/s", max = "1e6 1/s" }
entropy = "123 J/(mol K)"
[experiments.humid]
case = "case.toml"
traces.outlet_temperature = { file = "humid.csv", column = "T_out" }
traces.middle.temperature = "humid.csv"
[experiments.dry]
case = "case.toml"
set.humidity = "50 %"
traces.outlet_temperature = { file = "dry.csv", column = "T_out", uncertainty = "0.2 degC" }
"""


def fitted(function, count, low=-np.inf, high=np.inf, most=30):
    bounds = np.full(count, low), np.full(count, high)
    return search(lambda places: [function(place) for place in places], bounds, most)


def spread_of(optimum, *groups):
    groups = groups or [(np.arange(len(optimum.residuals)), False)]
    return spread(optimum.residuals, optimum.jacobian, groups)


def test_a_straight_line_has_the_textbook_interval():
    data = 3 + 2 * TIME[:6] + np.random.default_rng(1).normal(0, 0.1, 6)
    optimum, line = fitted(lambda x: x[0] + x[1] * TIME[:6] - data, 2), linregress(TIME[:6], data)
    assert optimum.place[1] == pytest.approx(line.slope, abs=0.2 * line.stderr)
    assert spread_of(optimum).half_widths[1] == pytest.approx(
        student.ppf(0.975, 4) * line.stderr, rel=0.01
    )


def test_the_intervals_hold_the_truth_19_times_in_20_though_two_traces_scatter_differently():
    random, truth, held = np.random.default_rng(2), np.array([1.6, 0.7]), []

    def curves(x):
        return np.concatenate([x[0] * np.exp(-x[1] * TIME), x[0] * x[1] * TIME])

    for _ in range(300):
        data = curves(truth) + random.normal(0, np.repeat([0.01, 0.1], 40))
        optimum = fitted(lambda x, data=data: curves(x) - data, 2)
        found = spread_of(optimum, (np.arange(40), False), (np.arange(40, 80), False))
        held.append(np.abs(optimum.place - truth) < found.half_widths)
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.035)


def test_a_product_cannot_be_told_apart_and_an_idle_parameter_has_no_interval():
    data = 2 * TIME + 3 + np.random.default_rng(3).normal(0, 0.1, 40)
    found = spread_of(fitted(lambda x: x[0] * x[2] * TIME + x[3] - data, 4))
    assert (found.confounded, found.without_effect) == ([[0, 2]], [1])
    assert found.half_widths[[0, 1, 2]].min() > 100
    assert found.half_widths[3] < 0.1


def test_the_search_keeps_its_bounds_steps_around_failures_and_admits_defeat():
    def model(x):
        assert 0 <= x[0] <= 2.5
        return np.array([x[0] - 3, x[0] - 3.1])

    assert fitted(model, 1, 0, 2.5).place == pytest.approx(2.5, abs=0.01)
    holed = fitted(lambda x: np.array([x[0] - 3, np.nan if 1.9 < x[0] < 2.1 else 0]), 1)
    assert (holed.converged, holed.place[0]) == (True, pytest.approx(3, abs=1e-3))
    assert not fitted(lambda x: np.array([x[0] - 3, np.nan if x[0] > 2 else 0]), 1).converged
    assert not fitted(lambda x: np.array([x[0] - 300, 1]), 1, most=2).converged


def test_a_wave_in_the_residuals_is_not_noise():
    noise = np.random.default_rng(4).normal(size=40)
    assert (is_systematic(noise), is_systematic(noise + 3 * np.sin(2 * TIME))) == (False, True)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Two discharges at the case's own values, read every 12 min with 0.2 K of noise."""
    folder, random = tmp_path_factory.mktemp("lab"), np.random.default_rng(5)
    changes = [
        ('entropy = "125 J/(mol K)"', 'entropy = "entropy"'),
        ('end = "40 h"', 'end = "10 h"  # a comment\nentropy = "125 J/(mol K)"'),
        ("tolerance = 1e-3", "tolerance = 1e-4"),
    ]
    edited(DATA / "column.toml", folder, *changes)
    exact = edited(DATA / "column.toml", folder, *changes, ('"2 h"', '"12 min"'), name="exact.toml")
    for name, humidity in ("humid", 0.86), ("dry", 0.5):
        series = tcfem.run(
            tcfem.load_case(exact, humidity=humidity, tolerance=1e-5), folder / name
        ).series
        rows = np.flatnonzero(series["time"] % 720 == 0)[1:]
        warmth = np.column_stack(
            [series[key][rows] for key in ("outlet_temperature", "middle.temperature")]
        )
        table = np.column_stack([series["time"][rows] / 60, random.normal(warmth - 273.15, 0.2)])
        header = "time (min),T_out (degC),middle (degC)"
        np.savetxt(folder / f"{name}.csv", table, "%.3f", ",", header=header, comments="")
    return folder


@pytest.mark.long
def test_known_constants_come_back_from_noisy_traces_within_their_intervals(lab):
    (lab / "fit.toml").write_text(FIT)
    done = tcfem_here("fit", lab / "fit.toml", "--out", lab / "out")
    assert (done.returncode, done.stderr) == (0, "")
    found = json.loads((lab / "out" / "fit.json").read_text())["parameters"]
    for name, truth, width in ("frequency_factor", 1e4, 0.15), ("entropy", 125, 0.002):
        low, high = found[name]["interval"]
        assert low < truth < high < low + width * truth
    case = tcfem.load_case(lab / "out" / "dry.fitted.toml")
    assert case.parameters["entropy"] == pytest.approx(found["entropy"]["value"])
    assert (case.parameters["humidity"], case._values["parameters.entropy"].kind) == (
        0.5,
        "calibrated",
    )
    assert "# a comment" in case.path.read_text(encoding="utf-8")
    own = [('"vermiculite-cacl2"', '"out/salt-material.fitted.toml"'), ("reaction = {", "# {")]
    salt = tcfem.load_case(edited(DATA / "column.toml", lab, *own, name="own.toml"))._materials[
        "salt"
    ]
    assert salt.reaction.frequency_factor == pytest.approx(found["frequency_factor"]["value"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("entropy =", "entropi =", "parameters.entropi: .* Did you mean 'entropy'"),
        ("entropy =", "shape =", "holds a word"),
        ("123 J/(mol K)", "123 kg", "parameters.entropy.start = '123 kg': wrong unit"),
        ("4000 1/s", "4 1/s", "start: is outside"),
        ("1e6 1/s", "1 1/s", "min: is not below max"),
        ('entropy = "123 J/(mol K)"', "start = 0", "starts at 0"),
        ("set.humidity", "set.entropy = 1\nset.humidity", "is fitted, but also set"),
        ("set.humidity", "set.humid", "experiments.dry: .* no such parameter"),
        ('"case.toml"', '"none.toml"', "experiments.humid.case: there is no file"),
        (', column = "T_out" }', " }", "has several columns"),
        ("uncertainty", "uncertanty", "Did you mean 'uncertainty'"),
        ("0.2 degC", "0 K", "must be above 0"),
        (
            "set.humidity",
            "targets.peak_outlet_temperature = 45\nset.humidity",
            "A bare number is SI",
        ),
        ("[parameters]", "[geometry]", "is a case, not a fit"),
    ],
)
def test_a_fault_in_the_fit_file_is_named_before_any_run(lab, old, new, words):
    (lab / "faulty.toml").write_text(FIT.replace(old, new, 1))
    with pytest.raises(tcfem.InputError, match=rf"faulty\.toml: .*{words}"):
        Problem(str(lab / "faulty.toml"), {})


def test_a_difference_in_degrees_has_no_offset_and_a_trace_takes_the_tables_keys(tmp_path):
    (tmp_path / "a.csv").write_text("No.,x,T\n1,0,20\n2,5,\n3,10,30\n")
    keys = {"file": "a.csv", "time_column": "x", "time_unit": "min", "unit": "degC"}
    target = {"value": "55 degC", "uncertainty": "0.9 degF"}
    experiment = Experiment(case="", targets={"temperature_lift": target}, traces={"T1": keys})
    lift, probe = observations("a", experiment, tmp_path / "fit.toml")
    assert (*lift.values, lift.spread) == pytest.approx((55, 0.5))
    assert (*probe.trace.times, *probe.values) == pytest.approx((0, 600, 293.15, 303.15))
    assert "skipped 1 row" in probe.trace.warnings[0]


def test_a_fitted_material_has_the_keys_that_are_formulas_of_fitted_parameters(tmp_path):
    text = (ROOT / "cases" / "zeolite-column.toml").read_text("utf-8")
    text = re.sub(r"(?m)^reaction\.rate_constant.*\n", "", text)
    # Written out in full, this chain would have 10⁸ terms.
    chain = "".join(f'\nlag{i + 1} = "{"+".join([f"lag{i}"] * 10)}"' for i in range(8))
    slow = 'slow = "2e-8 * lag8 * zeolite.porosity / zeolite.porosity"'
    text = text.replace("[parameters]", f'[parameters]\nlag0 = "1 s"{chain}\n{slow}', 1)
    file = 'file = "zeolite-13xbf"'
    (case := tmp_path / "case.toml").write_text(
        text.replace(file, f'{file}\nreaction.rate_constant = "1 / slow"'), "utf-8"
    )
    _, material = write_fitted(case, "best", {}, {"lag0": "25 s"}, "a test", tmp_path)
    case.write_text(text.replace(file, f'file = "{material.name}"'), "utf-8")
    document, *_ = resolved(tcfem.load_case(case))
    assert document["materials"]["zeolite"]["reaction"]["rate_constant"] == pytest.approx(0.02)
