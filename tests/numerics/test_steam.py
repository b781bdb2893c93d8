"""Steam and the reactions in it against solutions known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf
from slabs import PER_PASCAL, STEAM, WALL, bed, last_fields, run, solid

INERTIAL = STEAM | {"momentum": "brinkman-forchheimer"}
FINE = {"first_cells": 100, "second_cells": 100}


def port(pressure, **more):
    return {"type": "steam", "pressure": pressure, **more}


def isothermal(time):
    return {"only": {"stop": {"time": time}, "physics": {"heat": False}}}


def salt(water=1000, exponent=1.0, order=1.0, speed=1.0, **changes):
    """In equilibrium with 100 kPa at 500 K, on both lines."""
    line = {"intercept": 10, "slope": 4000, "reference_pressure": 1e3, "frequency_factor": speed}
    line |= {"exponent": exponent, "order": order}
    reaction = {"type": "hysteresis", "salt_concentration": water, "water_per_salt": 1}
    branches = {"hydration": line | {"drive": "temperature"}, "dehydration": line}
    return bed(reaction=reaction | {"enthalpy": 72e3} | branches, **changes)


@pytest.mark.parametrize("gas", [STEAM, INERTIAL])
def test_a_small_pressure_step_diffuses_into_a_porous_slab(tmp_path, gas):
    result = run(
        tmp_path,
        bed(),
        bed(),
        FINE,
        {"left": port(100_010)},
        gas=gas,
        initial={"temperature": 500, "pressure": 1e5},
        phases=isothermal(10),
        probes={f"x{i}": [0.0025 + i / 4, 0.5] for i in range(4)},
        solver={"tolerance": 1e-9},
    )
    x, modes = 0.0025 + np.arange(4) / 4, np.pi * (np.arange(50)[:, None] + 0.5)
    decay = np.exp(-(modes**2) * 1e-12 * 100_005 / (0.5 * 1e-5) * 10)
    exact = 1 - (2 / modes * np.sin(modes * x) * decay).sum(axis=0)
    found = [(result.series[f"x{i}.pressure"][-1] - 1e5) / 10 for i in range(4)]
    assert found == pytest.approx(exact, abs=1e-3)


def test_a_step_from_vacuum_to_600_kpa_makes_boussinesqs_front(tmp_path):
    """∂p/∂t = D ∂(p ∂p/∂x)/∂x from p = 0 has a front at 1.616 √(D p₀ t) and a known inflow."""
    tables = {"gas": STEAM, "phases": isothermal(2), "solver": {"tolerance": 1e-5}}
    result = run(tmp_path, bed(), bed(), FINE, {"left": port(6e5)}, **tables)
    x, _, fields = last_fields(result)
    reach = np.sqrt(1e-12 * 6e5 / (0.5 * 1e-5) * 2)
    # By shooting inward from the front, where p = 0 and p' = -η/2.
    inward = solve_ivp(
        lambda eta, y: [y[1] / y[0], -eta / 2 * y[1] / y[0]],
        [1 - 1e-8, 0],
        [5e-9, -2.5e-9],
        rtol=1e-9,
        atol=1e-14,
        dense_output=True,
    )
    at_wall = inward.y[0, -1]
    assert at_wall**-0.5 == pytest.approx(1.616, abs=1e-3)
    exact = 6e5 * inward.sol(np.minimum(x / reach * at_wall**0.5, 1 - 1e-8))[0] / at_wall
    assert np.abs(fields["pressure"] - exact).mean() < 1e-3 * 6e5
    assert fields["pressure"].min() == 0


def test_forchheimer_drag_on_compressible_flow(tmp_path):
    coarse = bed(permeability=1e-9, forchheimer=0.5)
    ends = {"left": port(3e5), "right": port(1e5)}
    tables = {"gas": INERTIAL, "phases": isothermal(10), "solver": {"tolerance": 1e-5}}
    initial = {"temperature": 500, "pressure": 1e5}
    result = run(tmp_path, coarse, coarse, FINE, ends, initial=initial, **tables)
    _, _, fields = last_fields(result)
    # The last term accelerates the steam as it expands.
    exact = brentq(
        lambda g: 1e4 * g + (0.5 / 1e-9**0.5 + np.log(3) / 0.25) * g**2 - PER_PASCAL * 4e10, 0, 10
    )
    flux = fields["velocity"][:, 0] * fields["pressure"] * PER_PASCAL
    assert flux == pytest.approx(exact, rel=1e-3)


def test_brinkman_channel_in_steam(tmp_path):
    porous = bed(porosity=0.4, permeability=0.004, forchheimer=0)
    ends = {"first_low": port(1.0001), "second_low": port(1.0001), "right": WALL, "left": WALL}
    ends |= {"first_high": port(1), "second_high": port(1)}
    tables = {"gas": INERTIAL | {"viscosity": 1}, "phases": isothermal(1e4)}
    initial = {"temperature": 500, "pressure": 1}
    result = run(tmp_path, porous, porous, FINE | {"up": 3}, ends, initial=initial, **tables)
    u = last_fields(result)[2]["velocity"][:, 1] / (0.004 * 1e-4)
    assert (u.max(), u.mean()) == pytest.approx((0.9865247, 0.8000182), rel=2e-4)


def test_steam_in_open_gas_gathers_speed_by_its_inertia(tmp_path):
    """Between two ports, a = Δp / (ρ L) until the entrance loss ρu² takes up all of Δp."""
    ends, sizes = (
        {"left": port(1e5 + 0.01), "right": port(1e5)},
        {"first_cells": 3, "second_cells": 3},
    )
    result = run(
        tmp_path,
        None,
        None,
        sizes,
        ends,
        gas=INERTIAL,
        initial={"temperature": 500, "pressure": 1e5},
        phases=isothermal(5),
        solver={"max_step": 0.02},
    )
    density = 1e5 * PER_PASCAL
    final = np.sqrt(0.01 / density)
    speed = last_fields(result)[2]["velocity"][:, 0]
    assert speed == pytest.approx(final * np.tanh(final * 5), rel=0.03)


def test_a_sharp_front_moves_as_in_stefans_problem(tmp_path):
    """Salt at its equilibrium temperature hydrates as fast as a cold wall takes its heat."""
    fast = salt(permeability=1e-7, speed=1.0)
    sizes = {"middle": 0.01, "end": 0.02, "height": 0.01} | FINE
    ends = {"left": WALL | {"temperature": 450}, "right": port(1e5)}
    result = run(
        tmp_path,
        fast,
        fast,
        sizes,
        ends,
        gas=STEAM | {"vapour_heat_capacity": 1e-3},
        initial={"temperature": 500, "pressure": 1e5},
        stop={"time": 800},
        solver={"tolerance": 1e-4},
    )
    stefan, diffusion = 5e5 * 50 / 72e6, np.sqrt(0.2 / 5e5 * 800)
    root = brentq(lambda k: k * np.exp(k**2) * erf(k) - stefan / np.sqrt(np.pi), 0.01, 2)
    assert 0.02 * result.series["conversion"][-1] == pytest.approx(2 * root * diffusion, rel=3e-3)
    x, _, fields = last_fields(result)
    exact = np.minimum(450 + 50 * erf(x / (2 * diffusion)) / erf(root), 500)
    assert fields["temperature"] == pytest.approx(exact, abs=0.4)
    assert result.summary["hottest_bed_temperature"] < 500 + 1e-3


def test_a_linear_adsorption_column_follows_anzelius(tmp_path):
    """Ten transfer units, read at τ = 5, 10 and 15. Nearly no vapour is in the pores."""
    fed = 1e-3 * 3536.72  # Pa
    isotherm = {"type": "linear", "slope": 10 * 18.015 / 28.965 / 101325}
    sorbent = {"type": "sorption", "capacity": 1, "heat": 1e6, "rate_constant": 1e-3}
    packing = bed(
        permeability=1, vapour_diffusivity=1e-12, reaction=sorbent | {"isotherm": isotherm}
    )
    ends = {
        "left": {"type": "inlet", "velocity": 1, "temperature": 300, "relative_humidity": 1e-3},
        "right": {"type": "outlet"},
    }
    series = run(
        tmp_path,
        packing,
        packing,
        FINE,
        ends,
        gas={"density": 1},
        initial={"temperature": 300},
        phases=isothermal(15000.5),
        output={"times": [5000.5, 10000.5]},
        solver={"tolerance": 1e-9},
    ).series
    share = np.interp([5000.5, 10000.5, 15000.5], series["time"], series["outlet_vapour"])
    assert share / (18.015 / 28.965 * fed / 101325) == pytest.approx(
        [0.119794, 0.544890, 0.865780], abs=5e-4
    )


def test_an_axisymmetric_reactor_is_a_wedge_of_the_cylinder(tmp_path):
    """Steam enters at one end and heat leaves through a tube, so both directions matter."""
    sizes = {
        "start": 0.002,
        "middle": 0.004,
        "end": 0.02,
        "height": 0.03,
        "first_cells": 4,
        "second_cells": 32,
        "up": 6,
    }
    ends = {"left": WALL | {"temperature": 470}, "second_high": port(1e5), "right": WALL}
    tables = {"gas": STEAM, "initial": {"temperature": 470}, "stop": {"time": 600}}
    tables |= {"contacts": {"fit": {"between": ["first", "second"], "resistance": 2e-3}}}
    tight = salt(permeability=3e-14, speed=1e-3)
    ring, wedge = (
        run(tmp_path / kind, solid(15, 4e6), tight, sizes, ends, kind, **tables)
        for kind in ("axisymmetric", "wedge")
    )
    assert ring.summary["bed_volume"] == pytest.approx(np.pi * (0.02**2 - 0.004**2) * 0.03)
    assert 0.1 < ring.summary["final_conversion"] < 0.9
    for key in ("bed_volume", "water_uptake", "heat_lost"):
        assert ring.summary[key] == pytest.approx(wedge.summary[key], rel=2e-3)


@settings(max_examples=10)
@given(
    before=st.sampled_from([0, 1, 5e3, 6e5]),
    after=st.sampled_from([0, 5e3, 1e5, 6e5]),
    start=st.sampled_from([0, 0.5, 1]),
    exponent=st.sampled_from([0.25, 1, 1.79]),
    order=st.sampled_from([0.5, 1]),
    gas=st.sampled_from([STEAM, INERTIAL]),
)
def test_any_sudden_step_with_fractional_powers_stays_finite_and_in_bounds(
    tmp_path_factory, before, after, start, exponent, order, gas
):
    result = run(
        tmp_path_factory.mktemp("step"),
        None,
        salt(exponent=exponent, order=order, speed=1e-3),
        {"middle": 0.01, "end": 0.02, "height": 0.01, "first_cells": 3},
        {
            "left": port([[0, before], [5, before], [5, after]]),
            "right": WALL | {"temperature": 500},
        },
        gas=gas,
        initial={"temperature": 500, "pressure": before, "conversion": start},
        stop={"time": 300},
    )
    _, _, fields = last_fields(result)
    assert all(np.isfinite(values).all() for values in fields.values())
    assert 0 <= fields["conversion"].min() <= fields["conversion"].max() <= 1
    assert fields["pressure"][0] == pytest.approx(after, rel=1e-3, abs=30)


def test_properties_follow_conversion_and_cycles(tmp_path):
    """Steady Darcy flow measures permeability; filling the pores measures porosity."""
    changing = salt(
        speed=0,
        porosity={"dry": 0.6, "hydrated": 0.2},
        permeability={"dry": 2e-12, "hydrated": 6e-12},
        agglomeration={"permeability": 0.5},
    )
    phases = {
        "fill": {"stop": {"time": 1e4}, "physics": {"heat": False}, "repeat": False},
        "pass": isothermal(1e5)["only"] | {"boundaries": {"right": port(0)}},
    }
    result = run(
        tmp_path,
        changing,
        changing,
        {},
        {"left": port(1e5)},
        gas=STEAM,
        initial={"temperature": 500, "conversion": 0.25, "pressure": 5e4, "cycle": 2},
        phases=phases,
        cycles=2,
        solver={"tolerance": 1e-5},
    )
    series = result.series
    filling = (series["phase"] == 0) & (series["time"] > 0)
    filled = np.trapezoid(series["steam_flow"][filling], series["time"][filling])
    assert filled == pytest.approx(0.5 * 5e4 * PER_PASCAL, rel=0.01)
    _, _, fields = last_fields(result)
    flux = fields["velocity"][:, 0] * fields["pressure"]
    assert flux == pytest.approx(3e-12 / 4 / 1e-5 * 1e10 / 2, rel=1e-4)


def test_a_thin_wall_stops_steam_and_passes_heat(tmp_path):
    sheet = {"sheet": {"between": ["first", "second"], "thickness": 1e-4, "conductivity": 15}}
    ends = {"left": port(1e5, temperature=400)}
    result = run(tmp_path, bed(), bed(), {}, ends, gas=STEAM, contacts=sheet, stop={"time": 1e8})
    x, _, fields = last_fields(result)
    assert fields["pressure"] == pytest.approx(np.where(x < 0.5, 1e5, 0), abs=0.01)
    assert fields["temperature"] == pytest.approx(400, abs=0.01)
