"""A reactor stepped from outside."""

import pickle

import numpy as np
import pytest
from commands import python

import tcfem


@pytest.fixture
def tray():
    with tcfem.Reactor(tcfem.load_case("silica-tray", resolution=0.25)) as reactor:
        yield reactor


def test_stepping_gives_what_a_run_gives(tray, tmp_path):
    run = tcfem.run(tcfem.load_case("silica-tray", resolution=0.25, duration=1800), tmp_path)
    exchanged = np.sum([tray.advance("10 min") for _ in range(3)], axis=0)
    assert tray.time == 1800
    for column in "outlet_temperature", "outlet_vapour", "conversion":
        assert tray.read()[column] == pytest.approx(run.series[column][-1], rel=2e-3)
    # A run counts the heat by the mass of humid air.
    heat, water = run.summary["heat_absorbed"] / 1.006, -run.summary["water_uptake"]
    assert exchanged == pytest.approx([heat, water, 0], rel=5e-3, abs=1e-6)


def test_a_new_inlet_acts_and_still_air_exchanges_nothing(tray):
    tray.set_inlet(temperature="30 degC", relative_humidity=0.5, mass_flow="0.01 kg/s")
    tray.advance(1200)
    fed = [tray.read()[f"inlet_{key}"] for key in ("temperature", "vapour", "mass_flow")]
    assert fed == pytest.approx([303.15, 0.01331, 0.01], rel=1e-3)
    tray.set_inlet(mass_flow=0)
    bound = tray.read()["water_bound"]
    assert tray.advance(3600) == pytest.approx((0, 0, 0), abs=1e-9)
    assert tray.read()["water_bound"] == pytest.approx(bound, rel=1e-3)
    tray.set_inlet(mass_flow=0.01, humidity=0.0, temperature=400)
    assert tray.advance(3600).water > 0.5 * bound


def test_a_snapshot_brings_back_state_and_inlet(tray):
    tray.advance(300)
    saved = pickle.dumps(tray.save())
    first = tray.advance(300)
    tray.set_inlet(temperature=350, mass_flow=0.1)
    tray.advance(100)
    tray.restore(pickle.loads(saved))
    assert tray.time == 300
    assert tray.advance(300) == pytest.approx(first, rel=1e-4, abs=1e-6)
    tray.reset()
    assert (tray.time, tray.read()["conversion"]) == (600, pytest.approx(0.005))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.set_inlet(temperature=20), "at least 150 K"),
        (lambda r: r.set_inlet(mass_flow="3 K"), "wrong unit"),
        (lambda r: r.set_inlet("inlt", mass_flow=1), "Did you mean 'inlet'"),
        (lambda r: r.set_inlet(humidity=0.01, relative_humidity=0.5), "either humidity"),
        (lambda r: r.advance(float("nan")), "duration"),
        (lambda r: tcfem.Reactor("solar-dhw"), "this is a plant"),
    ],
)
def test_a_wrong_call_says_why(tray, call, words):
    with pytest.raises(tcfem.InputError, match=words):
        call(tray)


def test_a_fluid_inlet_is_stepped_on_two_ranks():
    script = """
import tcfem
with tcfem.Reactor(tcfem.load_case("ettringite", resolution=0.3)) as reactor:
    reactor.set_inlet(temperature="45 degC", mass_flow=1e-3)
    heat, row = reactor.advance(60).heat, reactor.read()
assert abs(row["fluid_inlet_temperature"] - 318.15) < 1e-6 and heat < 0, row
assert abs(row["fluid_mass_flow"] / 1e-3 - 1) < 1e-6, row
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
