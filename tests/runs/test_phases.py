"""Phases, cycles and traces, in air and in steam."""

import numpy as np
import pytest
from commands import DATA, edited, series_of, summary_of, tcfem_command
from slabs import STEAM, WALL, assert_balanced, bed, run, solid, write

import tcfem

CYCLE = """
[phases.discharge]
stop = { conversion.above = "90 %", time = "40 h" }
[phases.storage]
stop.time = "2 h"
physics.gas_flow = false
[phases.charge]
stop = { conversion.below = "10 %", time = "40 h" }
[phases.charge.boundaries.inlet]
type = "inlet"
velocity = [[0, 0], ["10 min", 0.03]]
temperature = [[0, "20 degC"], ["30 min", "120 degC"]]
relative_humidity = 0
"""


def cycled(folder, cycles, name="case.toml"):
    changes = ('[stop]\ntime = "end"', CYCLE), ("format = 1", f"format = 1\ncycles = {cycles}")
    return edited(DATA / "column.toml", folder, *changes, name=name)


@pytest.fixture(scope="module")
def two_cycles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cycles")
    return tcfem.run(cycled(folder, 2), folder / "out")


def test_each_phase_starts_where_the_last_ended_and_has_its_own_figures(two_cycles):
    summary, series = two_cycles.summary, two_cycles.series
    phases = summary["phases"]
    assert [(p["name"], p["cycle"], p["stop_reason"]) for p in phases[2:5]] == [
        ("charge", 1, "conversion"),
        ("discharge", 2, "conversion"),
        ("storage", 2, "time"),
    ]
    assert_balanced(summary)
    for before, after in zip(phases, phases[1:], strict=False):  # noqa: RUF007
        assert after["initial_conversion"] == before["final_conversion"]
        assert after["start_time"] == pytest.approx(before["start_time"] + before["duration"])
    assert not series["inlet_mass_flow"][series["phase"] == 1].any()
    assert phases[1]["peak_outlet_temperature"] is None
    swing = 0.8 * 6 * 1660 * 53400
    assert summary["cycles"][1]["stored_per_volume"] == pytest.approx(swing, rel=5e-3)
    assert summary["cycles"][1]["yield"] == pytest.approx(1, abs=5e-3)
    assert np.all(np.diff(series["time"]) > 0)


def test_the_air_follows_its_traces(two_cycles):
    series, charge = two_cycles.series, two_cycles.summary["phases"][2]
    during = series["phase"] == 2
    time, kelvin = (
        series["time"][during] - charge["start_time"],
        series["inlet_temperature"][during],
    )
    assert kelvin == pytest.approx(np.interp(time, [0, 1800], [293.15, 393.15]))
    flow = np.interp(time, [0, 600], [0, 0.03]) * 0.02 * 101325 / (287.05 * kelvin)
    assert series["inlet_mass_flow"][during] == pytest.approx(flow, rel=1e-4)
    assert min(abs(time - 600)) + min(abs(time - 1800)) < 1e-6


def test_more_cycles_can_be_added_on_other_ranks(two_cycles, tmp_path):
    tcfem.run(cycled(tmp_path, 1), tmp_path / "out")
    done = tcfem_command("run", cycled(tmp_path, 2), "--out", tmp_path / "out", "--resume", ranks=2)
    assert (done.returncode, done.stderr) == (0, "")
    resumed, whole = summary_of(tmp_path / "out"), two_cycles.summary
    assert_balanced(resumed)
    assert len(series_of(tmp_path / "out")) == resumed["steps"] + 1
    for ours, theirs in zip(resumed["phases"], whole["phases"], strict=True):
        assert ours["duration"] == pytest.approx(theirs["duration"], rel=5e-3)


def test_a_brief_pulse_in_a_long_run_is_not_stepped_over(tmp_path):
    pulse = [[1e6, 0], [1e6, 50], [1e6 + 2, 50], [1e6 + 4, 0]]
    result = run(
        tmp_path,
        solid(1),
        solid(1),
        {},
        {"left": WALL | {"heater_power": pulse}},
        stop={"time": 1e7},
        probes={"p": [0.9, 0.5]},
        solver={"tolerance": 1e-5},
    )
    assert {1e6, 1e6 + 2, 1e6 + 4} <= set(result.series["time"])
    assert result.series["p.temperature"][-1] == pytest.approx(650, abs=0.1)


def test_a_long_csv_trace_travels_with_the_results(tmp_path):
    left = {"left": {"type": "steam", "pressure": {"file": "p.csv"}}}
    path = write(tmp_path, bed(), bed(), {}, left, gas=STEAM, stop={"time": 70})
    (tmp_path / "p.csv").write_text(
        "s;kPa [kPa]\n" + "".join(f"{i};{i + i % 2}\n" for i in range(60))
    )
    first = tcfem.run(path, tmp_path / "out")
    assert set(range(60)) <= set(first.series["time"])
    (tmp_path / "p.csv").unlink()
    again = tcfem.run(first.folder / "case.resolved.toml", tmp_path / "again")
    assert again.series["pressure"] == pytest.approx(first.series["pressure"])


def test_switches_hold_what_they_name_and_a_reset_is_no_reaction(tmp_path):
    sorbent = {"type": "sorption", "capacity": 0.1, "heat": 2e6, "rate_constant": 0.01}
    packing = bed(
        permeability=1e-9, reaction=sorbent | {"isotherm": {"type": "linear", "slope": 1e-6}}
    )
    stop = {"stop": {"time": 100}}
    phases = {
        "shut": stop | {"physics": {"gas_flow": False}},
        "inert": stop | {"physics": {"reaction": "off"}},
        "isothermal": stop | {"physics": {"heat": False}},
        "again": stop | {"reset": {"conversion": 0}},
    }
    left = {"left": {"type": "steam", "pressure": 5e4}}
    tables = {"gas": STEAM, "phases": phases, "solver": {"tolerance": 1e-6}}
    result = run(tmp_path, packing, packing, {"middle": 0.01, "end": 0.02}, left, **tables)
    shut, inert, isothermal, again = result.summary["phases"]
    assert result.series["pressure"][result.series["phase"] == 0].max() == 0
    assert shut["final_conversion"] == inert["final_conversion"] == again["initial_conversion"] == 0
    assert isothermal["final_conversion"] == pytest.approx(0.5 * (1 - np.exp(-1)), rel=1e-3)
    assert isothermal["hottest_bed_temperature"] == pytest.approx(500)
    assert isothermal["energy_balance_error"] is None
    assert again["hottest_bed_temperature"] > 600
    assert result.summary["water_uptake"] == pytest.approx(2 * isothermal["water_uptake"], rel=1e-3)


def test_transient_air_goes_through_the_same_cycle(two_cycles, tmp_path):
    case = tcfem.load_case(cycled(tmp_path, 1), flow="transient")
    summary = tcfem.run(case, tmp_path / "out").summary
    assert_balanced(summary)
    for ours, steady in zip(summary["phases"], two_cycles.summary["phases"], strict=False):
        assert ours["duration"] == pytest.approx(steady["duration"], rel=0.01)


def test_the_pressure_drop_of_air_follows_a_permeability_that_changes(tmp_path):
    swelling = (
        '"3e-11 m2"',
        '{ dry = "3e-10 m2", hydrated = "1e-10 m2" }\nporosity = { dry = 0.64, hydrated = 0.4 }',
    )
    case = edited(
        DATA / "column.toml", tmp_path, swelling, ("[initial]", "[gas]\ndensity = 1.2\n[initial]")
    )
    result = tcfem.run(case, tmp_path / "out")
    assert_balanced(result.summary)
    drop = result.series["pressure_drop"]
    assert drop[-1] / drop[0] == pytest.approx(3, rel=0.01)


def test_steam_resumes_within_a_phase_and_its_trace(tmp_path):
    def case(end):
        ramp = {"left": {"type": "steam", "pressure": [[0, 1e3], [40, 1e5]]}}
        phases = {
            "wait": {"stop": {"time": 7}},
            "fill": {"stop": {"time": end}, "boundaries": ramp},
        }
        gas = STEAM | {"momentum": "brinkman-forchheimer"}
        return write(tmp_path, None, bed(), gas=gas, phases=phases, solver={"tolerance": 1e-5})

    whole = tcfem.run(case(30), tmp_path / "whole")
    tcfem.run(case(10), tmp_path / "parts")
    parts = tcfem.run(case(30), tmp_path / "parts", resume=True)
    assert_balanced(parts.summary)
    assert [phase["duration"] for phase in parts.summary["phases"]] == [7, 30]
    assert parts.series["pressure"][-1] == pytest.approx(whole.series["pressure"][-1], rel=1e-4)


def test_the_first_trace_of_water_is_bound(tmp_path):
    sorbent = {"type": "sorption", "capacity": 0.1, "heat": 2e6, "rate_constant": 1e-15}
    packing = bed(reaction=sorbent | {"isotherm": {"type": "linear", "slope": 1e-6}})
    tables = {"initial": {"temperature": 500, "pressure": 5e4}, "stop": {"time": 1}}
    summary = run(tmp_path, packing, packing, {}, {}, gas=STEAM, **tables).summary
    assert 1e15 * summary["final_conversion"] == pytest.approx(0.5)
