"""Small plants with answers in closed form."""

import numpy as np
import pytest
from commands import ROOT, edited
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import gamma

import tcfem
from tcfem.case.plant import components
from tcfem.plant.tank import Loop, Tank

HEAD = """format = 1
[weather]
use = "day"
latitude = "0 deg"
longitude = "0 deg"
days.day = { date = "03-21", temperature = "20 degC", humidity = "8 g/kg", clearness = 0.7 }
"""


def ran(folder, text):
    (folder / "plant.toml").write_text(HEAD + text)
    result = tcfem.run(folder / "plant.toml", folder / "out", overwrite=True)
    assert result.summary["energy_balance_error"] < 1e-9
    return result.summary, result.series


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("tcfem.plant.job.write_report", lambda *_: None)


def test_a_tank_is_flushed_as_mixed_vessels_in_series(tmp_path):
    summary, series = ran(
        tmp_path,
        """[components]
tank = { type = "tank", volume = "300 L", nodes = 4, temperature = "50 degC" }
tap = { type = "tap", per_day = "600 L", temperature = "60 degC", mains_temperature = "10 degC" }
[circuits]
water = ["tank.top", "tap", "tank.bottom"]
""",
    )
    exact = 283.15 + 40 * gamma.sf(series["time"] / 10800, 4)
    assert series["tank.top_temperature"] == pytest.approx(exact, abs=0.1)
    assert summary["heat_demand"] == pytest.approx(600 * 4186 * 50)
    left = 300 * 4186 * (323.15 - series["tank.temperature"][-1])
    assert summary["heat_demand"] - summary["heat_unmet"] == pytest.approx(left)


def test_a_tap_takes_only_what_it_needs_and_back_up_adds_the_rest(tmp_path):
    summary, series = ran(
        tmp_path,
        """[components]
tank = { type = "tank", volume = "100 L", temperature = "90 degC" }
heater = { type = "heater", temperature = "40 degC" }
tap = { type = "tap", per_day = "900 L", temperature = "40 degC", mains_temperature = "10 degC" }
[circuits]
water = ["tank.top", "heater", "tap", "tank.bottom"]
""",
    )
    assert series["tap.power"][1:] == pytest.approx(900 * 4186 * 30 / 86400, rel=1e-3)
    assert summary["backup_energy"] == pytest.approx(4186 * (900 * 30 - 100 * 80), rel=1e-3)
    assert summary["heat_unmet"] == pytest.approx(0, abs=1)


def test_an_exchanger_brings_two_tanks_together_at_second_order(tmp_path):
    text = """[components]
hot = { type = "tank", volume = "300 L", nodes = 1, temperature = "80 degC" }
cold = { type = "tank", volume = "300 L", nodes = 1, temperature = "20 degC" }
between = { type = "exchanger", effectiveness = 0.5 }
one = { type = "pump", mass_flow = "30 kg/h", electric_power = "10 W" }
two = { type = "pump", mass_flow = "60 kg/h" }
[circuits]
a = ["hot.top", "one", "between", "hot.bottom"]
b = ["cold.top", "two", "between", "cold.bottom"]
"""
    summary, series = ran(tmp_path, text)
    gap = series["hot.temperature"] - series["cold.temperature"]
    assert gap == pytest.approx(60 * np.exp(-series["time"] / 36000), abs=0.02)
    assert summary["electric_energy"] == pytest.approx(864000)


def test_a_thermostat_switches_at_its_limits_within_a_long_step(tmp_path):
    summary, series = ran(
        tmp_path,
        """[components]
tank = { type = "tank", volume = "100 L", nodes = 1, temperature = "50 degC", heat_loss = "20 W/K" }
pump = { type = "pump", mass_flow = "100 kg/h" }
heater = { type = "heater", power = "1 kW" }
[circuits]
a = ["tank.bottom", "pump", "heater", "tank.top"]
[controllers.thermostat]
switches = ["pump"]
when.cold = { reading = "tank.temperature", below = "60 degC", hysteresis = "10 K" }
[solver]
time_step = "20 min"
""",
    )
    # The tank heads for 70 degC while on, and for 20 degC while off.
    on, off = 20930 * np.log(20 / 10), 20930 * np.log(40 / 30)
    cycles, rest = divmod(86400, on + off)
    assert summary["backup_energy"] == pytest.approx(1e3 * (cycles * on + min(rest, on)), rel=5e-3)
    assert series["tank.temperature"].max() < 333.15 + 0.1


def test_collectors_gain_what_their_curves_say(tmp_path):
    summary, series = ran(
        tmp_path,
        """[components]
tank = { type = "tank", volume = "1e5 m3", temperature = "60 degC" }
pump = { type = "pump", mass_flow = "100 kg/s" }
process = { type = "process", per_day = "1000 GJ", temperature = "150 degC" }
field = { type = "trough", area = 10, efficiency = 0.8, temperature = "180 degC" }
[components.plate]
type = "flat-plate"
area = 2
tilt = 0
efficiency = 0.8
linear_loss = 4
quadratic_loss = 0.01
incidence_modifier = 0
[circuits]
a = ["tank.bottom", "pump", "plate", "tank.top"]
[headers.b]
supplies = ["field"]
demands = ["process"]
[controllers.sun]
switches = ["pump"]
when.up = { reading = "plate.outlet_temperature", minus = "tank.bottom_temperature", above = 0 }
[solver]
time_step = "10 min"
""",
    )
    gain = (2 * (0.8 * series["weather.irradiance"] - 4 * 40 - 0.01 * 40**2)).clip(0)
    assert series["plate.power"] == pytest.approx(gain, abs=3)
    assert series["time"][series["plate.power"].argmax()] == pytest.approx(43800, abs=600)
    # On the equator at the equinox, the sun stays square to a north-south axis.
    assert series["field.power"] == pytest.approx(8 * series["weather.direct_irradiance"], rel=1e-3)
    assert summary["heat_dumped"] == 0


@given(
    nodes=st.lists(st.floats(280, 360), min_size=1, max_size=8),
    loops=st.lists(st.tuples(*[st.floats(0, 1)] * 3, st.floats(280, 360)), max_size=3),
)
def test_a_tank_keeps_its_heat_and_stays_layered(nodes, loops):
    tank = Tank(components.Tank(type="tank", volume=0.1, nodes=len(nodes), temperature=300))
    tank.restore({"totals": {}, "hottest": 0, "nodes": nodes})
    top = len(nodes) - 1
    loops = [Loop(round(a * top), round(b * top), 500 * c, 320, back) for a, b, c, back in loops]
    supplies = tank.would_supply(loops, 600)
    loops = [loop._replace(supplied=each) for loop, each in zip(loops, supplies, strict=True)]
    before = tank.held()
    tank.advance(loops, 600)
    brought = sum(600 * loop.capacity * (loop.returned - loop.supplied) for loop in loops)
    assert tank.held() - before == pytest.approx(brought, abs=1e-2)
    assert np.all(np.diff([360, *tank.nodes, 280]) < 1e-9)


@pytest.mark.parametrize("diameter", [1e-3, 15e-3])
def test_a_suspension_follows_the_papers_equations(tmp_path, diameter):
    case = edited(ROOT / "cases/oxalate-tank.toml", tmp_path, ('"4 h"', '"2.2 h"'))
    result = tcfem.run(tcfem.load_case(case, particle_diameter=diameter), tmp_path / "out")
    mass = 2.5 * np.pi / (0.44 / 2200 + 0.56 / 900)
    between = 2 * 0.12 / diameter * 6 * 0.44 * mass / (2200 * diameter)

    def rates(_, state):
        oil, solid, x = state
        rate = 6.7e13 / 60 * np.exp(-118.6e3 / (8.314463 * solid)) * 3 * max(1 - x, 0) ** (2 / 3)
        passed, lost = between * (oil - solid), 1.3 * 7 * np.pi * (oil - 293.15)
        reacting = 56.09e3 * 0.44 * mass / 0.14611 * rate
        capacities = 0.56 * mass * 1700, 0.44 * mass * (1150 - 200 * x)
        return (3e5 - passed - lost) / capacities[0], (passed - reacting) / capacities[1], rate

    series = result.series
    exact = solve_ivp(rates, (0, 7920), [333.15, 333.15, 0], "Radau", series["time"], rtol=1e-8).y
    assert 0.5 < exact[2, -1] < 1
    assert series["tank.temperature"] == pytest.approx(exact[0], abs=0.05)
    assert series["tank.particle_temperature"] == pytest.approx(exact[1], abs=0.1)
    assert series["tank.conversion"] == pytest.approx(exact[2], abs=1e-3)
    assert result.summary["energy_balance_error"] < 1e-9
