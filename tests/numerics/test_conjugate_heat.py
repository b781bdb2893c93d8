"""Solids, fluids, contacts and heaters against solutions known in closed form."""

import numpy as np
import pytest
from slabs import STEAM, WALL, bed, last_fields, run, solid

HELD = {"left": WALL | {"temperature": 400}, "right": WALL | {"temperature": 300}}
OIL = {"type": "fluid", "density": 1, "heat_capacity": 1, "conductivity": 1, "viscosity": 1}


@pytest.mark.parametrize("shape", ["quadrilateral", "triangle"])
def test_a_composite_wall_with_contact_resistance_and_a_thin_wall(tmp_path, shape):
    joint = {
        "between": ["first", "second"],
        "resistance": 0.3,
        "thickness": 0.01,
        "conductivity": 0.05,
    }
    result = run(
        tmp_path,
        solid(2),
        solid(0.5),
        {"middle": 0.4, "up": 3, "shape": shape},
        HELD,
        contacts={"joint": joint},
        stop={"time": 200},
        solver={"tolerance": 1e-6},
    )
    flux = 100 / (0.4 / 2 + 0.3 + 0.01 / 0.05 + 0.6 / 0.5)
    x, _, fields = last_fields(result)
    exact = np.where(x < 0.4, 400 - flux * x / 2, 300 + flux * (1 - x) / 0.5)
    assert fields["temperature"] == pytest.approx(exact, abs=1e-3)


def test_a_composite_pipe_conducts_logarithmically(tmp_path):
    sizes = {"start": 0.2, "first_cells": 40, "second_cells": 40}
    joint = {"joint": {"between": ["second", "first"], "resistance": 0.3}}
    result = run(
        tmp_path,
        solid(2),
        solid(0.5),
        sizes,
        HELD,
        "axisymmetric",
        contacts=joint,
        stop={"time": 200},
    )
    flow = 100 / (np.log(0.5 / 0.2) / 2 + 0.3 / 0.5 + np.log(1 / 0.5) / 0.5)
    r, _, fields = last_fields(result)
    exact = np.where(r < 0.5, 400 - flow * np.log(r / 0.2) / 2, 300 - flow * np.log(r) / 0.5)
    assert fields["temperature"] == pytest.approx(exact, abs=0.01)


def test_conductivity_that_follows_temperature_gives_kirchhoffs_profile(tmp_path):
    metal = solid({"base": 1, "per_kelvin": 0.01, "at": 300})
    cells = {"first_cells": 60, "second_cells": 60}
    tables = {"stop": {"time": 200}, "solver": {"tolerance": 1e-5}}
    x, _, fields = last_fields(run(tmp_path, metal, metal, cells, HELD, **tables))
    assert fields["temperature"] == pytest.approx(200 + 100 * np.sqrt(4 - 3 * x), abs=0.01)


def test_heat_capacity_that_follows_temperature_stores_its_integral(tmp_path):
    metal = solid(1e4) | {"heat_capacity": {"base": 100, "per_kelvin": 0.01, "at": 500}}
    heated = {"left": WALL | {"heater_power": 1500}}
    result = run(tmp_path, metal, metal, {}, heated, stop={"time": 10})
    assert result.summary["heater_energy"] == pytest.approx(15000)
    assert last_fields(result)[2]["temperature"].mean() == pytest.approx(600, abs=1e-3)


def test_a_heater_and_a_loss_share_a_boundary(tmp_path):
    both = {"heater_temperature": 600, "heater_transfer": 3, "heater_power": 40}
    both |= {"heat_transfer": 2, "ambient_temperature": 300}
    boundaries = {"left": WALL | both, "right": HELD["right"]}
    series = run(tmp_path, solid(1), solid(1), {}, boundaries, stop={"time": 200}).series
    surface = (3 * 600 + 40 + 2 * 300 + 300) / 6
    assert series["heater_power"][-1] == pytest.approx(3 * (600 - surface) + 40)
    assert series["wall_loss"][-1] == pytest.approx(3 * (surface - 300))


def test_a_gap_opens_as_the_salt_dries(tmp_path):
    sorbent = {"type": "sorption", "capacity": 0.1, "heat": 1e6, "rate_constant": 0}
    salt = bed(reaction=sorbent | {"isotherm": {"type": "linear", "slope": 1}})
    result = run(
        tmp_path,
        solid(1),
        salt,
        {},
        HELD,
        gas=STEAM | {"conductivity": 0.02},
        contacts={"shrinkage": {"between": ["first", "second"], "gap": 0.08}},
        initial={"temperature": 300, "conversion": 0.25},
        probes={"metal": [0.25, 0.5]},
        stop={"time": 1e9},
    )
    flux = 100 / (0.5 + 0.75 * 0.08 / 0.02 + 0.5 / 0.2)
    assert result.series["metal.temperature"][-1] == pytest.approx(400 - 0.25 * flux, abs=1e-3)


@pytest.mark.parametrize("flow", ["poiseuille", "solved"])
@pytest.mark.parametrize(("wall", "nusselt"), [("temperature", 3.656793), ("flux", 48 / 11)])
def test_graetz(tmp_path, flow, wall, nusselt):
    """A tube of unit radius at a Péclet number of 1000, in a skin that conducts only across."""
    sizes = {
        "middle": 1,
        "end": 1.001,
        "height": 500,
        "first_cells": 32,
        "second_cells": 1,
        "up": 100,
    }
    outside = {"temperature": 600} if wall == "temperature" else {"heater_power": 1e5}
    boundaries = {
        "first_low": {"type": "inlet", "fluid": "first", "velocity": 500, "temperature": 500},
        "first_high": {"type": "outlet", "fluid": "first"},
        "right": WALL | outside,
    }
    oil = OIL | {"viscosity": 100}
    result = run(
        tmp_path, oil, solid(1e3), sizes, boundaries, "axisymmetric", flow, stop={"time": 1e3}
    )
    r, z, fields = last_fields(result)
    ring = (r < 1) & (z > 200) & (z < 400)
    shape = 32, -1
    r, z = r[ring].reshape(shape), z[ring].reshape(shape)[0]
    u, warmth = (
        values[ring].reshape(shape) for values in (fields["velocity"][:, 1], fields["temperature"])
    )
    assert u == pytest.approx(1000 * (1 - r**2), abs=1.5)
    mixed = (r * u * warmth).sum(axis=0) / (r * u).sum(axis=0)
    if wall == "temperature":
        found = -500 * np.polyfit(z, np.log(600 - mixed), 1)[0]
    else:
        flux = 1e5 / (2 * np.pi * 500)
        found = 2 * flux / (warmth[-1] + flux / 64 - mixed).mean()
        assert result.series["fluid_power"][-1] == pytest.approx(1e5, rel=1e-5)
    assert found == pytest.approx(nusselt, rel=2e-3)
    assert result.summary["solver"]["flow_solves"] == 1
    poiseuille = 8 * 100 * 500 * 500
    assert result.series["fluid_pressure_drop"][-1] == pytest.approx(poiseuille, rel=0.01)


def test_radial_creeping_flow_needs_no_pressure(tmp_path):
    """The hoop stress cancels the rest of the viscous force on u = 1/r."""
    ends = {
        "left": {"type": "inlet", "velocity": 1, "temperature": 500, "relative_humidity": 0},
        "right": {"type": "outlet"},
    }
    sizes = {"start": 1, "middle": 2, "end": 5, "first_cells": 30, "second_cells": 90}
    gas = {"density": 1e-6, "viscosity": 1}
    result = run(
        tmp_path,
        None,
        None,
        sizes,
        ends,
        "axisymmetric",
        gas=gas,
        stop={"time": 1e-3},
        solver={"tolerance": 1e-6},
    )
    r, _, fields = last_fields(result)
    assert fields["velocity"][:, 0] == pytest.approx(1 / r, rel=1e-3)
    # Without the hoop stress it would fall by 0.3 Pa.
    assert np.ptp(fields["pressure"][(r > 1.2) & (r < 4)]) < 0.003


def test_air_flows_past_a_solid_as_past_a_wall(tmp_path):
    ends = {
        "first_low": {"type": "inlet", "velocity": 1, "temperature": 500, "relative_humidity": 0},
        "first_high": {"type": "outlet"},
        "right": WALL | {"heater_power": 20},
    }
    sizes, gas = {"height": 10, "first_cells": 20, "up": 30}, {"density": 1, "viscosity": 1}
    result = run(tmp_path, None, solid(1), sizes, ends, gas=gas, stop={"time": 1e4})
    x, y, fields = last_fields(result)
    exact = 1.5 * np.maximum(1 - 4 * x**2, 0)
    assert fields["velocity"][y > 5, 1] == pytest.approx(exact[y > 5], abs=3e-3)
    assert result.series["power"][-1] == pytest.approx(20, rel=1e-3)
