"""Temperature, vapour and reaction together, against solutions made to order."""

import numpy as np
import pytest
from boxes import box, divergence_of, gradient_of, observed_order, rms

from tcfem.case.conditions import Inlet, Outlet
from tcfem.case.tables import Solver
from tcfem.materials.humid_air import HumidAir, vapour_pressure
from tcfem.materials.porous import Material
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media
from tcfem.physics.step import Step
from tcfem.physics.transport import Transport
from tcfem.solve.options import user_options
from tcfem.solve.stepper import Stepper
from tcfem.solve.transport import TransportSolver

GAS = HumidAir()
# Chosen so that storage, convection, diffusion and reaction all matter in a unit box.
SALT = Material(
    porosity=0.5,
    permeability=1e-8,
    solid_density=5,
    solid_heat_capacity=500,
    solid_conductivity=200,
    vapour_diffusivity=0.1,
    reaction={
        "salt_concentration": 0.2,
        "water_per_salt": 6,
        "enthalpy": 53400,
        "entropy": 125,
        "frequency_factor": 5e6,
        "activation_energy": 44700,
    },
)
REFERENCE, PRESSURE, DRY_AIR, SCALES = 300.0, 101325.0, 0.6, np.array([10.0, 0.01])


def warmth(x, t=0.0):
    return 6 * np.sin(2 * x[:, 0] + x[:, 1] + 2 * t) * np.cos(1.5 * x[:, 2] - x[:, 1])


def humidity(x, t=0.0):
    return 0.01 + 0.004 * np.cos(x[:, 0] - 2 * x[:, 1] + x[:, 2] - 3 * t)


def conversion(x, t=0.0):
    return 0.5 + 0.2 * np.sin(x.sum(axis=1) + t)


def rate(x, t=0.0):
    partial = vapour_pressure(humidity(x, t), PRESSURE)
    return SALT.reaction.rate(REFERENCE + warmth(x, t), partial, conversion(x, t))


def stored(x, t=0.0, dry_air=DRY_AIR):
    """Written out again here, apart from the solver's own laws."""
    bound = 0.2 * 6 * 0.018015 * conversion(x, t)
    water = dry_air * humidity(x, t) + bound
    capacity = 0.5 * 5 * 500 + 1005 * dry_air + 1860 * water
    return np.column_stack([capacity * warmth(x, t) - bound * 53400 / 0.018015, water])


def spatial_errors(kind, n):
    grid = box(kind, n)
    flat = np.arange(3) < grid.dimension
    air = np.array([1.0, 0.6, -0.4]) * flat

    def vapour_flux(x):
        density = GAS.dry_density(REFERENCE + warmth(x), humidity(x), PRESSURE)
        slope = gradient_of(humidity)(x) * flat
        return air * humidity(x)[:, None] - 0.1 * density[:, None] * slope

    def heat_flux(x):
        conductivity = 100 + 0.5 * GAS.conductivity_at(REFERENCE + warmth(x))
        slope = gradient_of(warmth)(x) * flat
        return (1005 * air + 1860 * vapour_flux(x)) * warmth(x)[:, None] - conductivity[
            :, None
        ] * slope

    x, outside, span = grid.centre[: grid.cells], grid.centre[grid.outside], 1.0
    boundaries = Boundaries(grid, GAS, {})
    boundaries.temperature, boundaries.humidity = REFERENCE + warmth(outside), humidity(outside)
    boundaries.heat_resistance[:] = boundaries.vapour_resistance[:] = 0.0
    transport = Transport(Media(grid, GAS, [SALT]), boundaries, REFERENCE)
    sources = np.column_stack([divergence_of(heat_flux)(x), divergence_of(vapour_flux)(x)])
    starts = stored(x) + span * sources, conversion(x) - span * rate(x)
    uniform = np.ones(grid.cells)
    given = DRY_AIR * uniform, grid.area * (grid.normal @ air), PRESSURE * uniform

    unknown = np.outer(uniform, [0.0, 0.01])
    with user_options():
        solver = TransportSolver(transport, 1e-6)
        # Limiters and properties lag by a solve, as they do by a step.
        for _ in range(4):
            step = Step(span, *starts, *given, transport.limiters(unknown, SCALES))
            transport.begin(step, unknown, unknown)
            unknown = solver.solve(unknown, SCALES, SCALES * [1005, 1])
    found = *unknown.T, transport.contents.conversion
    exact = warmth(x), humidity(x), conversion(x)
    return grid, np.array([rms(grid, a - b) for a, b in zip(found, exact, strict=True)])


@pytest.mark.parametrize(
    ("kind", "n"), [("hexahedron", 18), ("tetrahedron", 8), ("quadrilateral", 32), ("triangle", 24)]
)
def test_second_order_in_space(kind, n):
    orders = observed_order(spatial_errors(kind, n), spatial_errors(kind, 2 * n))
    print(kind, orders)
    assert orders.min() > 1.8


def temporal_errors(steps):
    """The sources use the mesh's own fluxes, so that all the error left is the stepper's."""
    grid = box("quadrilateral", 4)
    x = grid.centre[: grid.cells]
    inlet = Inlet(type="inlet", velocity=1e-3, temperature=REFERENCE, relative_humidity=0.5)
    boundaries = Boundaries(grid, GAS, {"left": inlet, "right": Outlet(type="outlet")})
    with user_options():
        stepper = Stepper(Media(grid, GAS, [SALT]), boundaries, Solver(tolerance=1e-7), REFERENCE)
    stepper.start(REFERENCE + warmth(x), humidity(x), conversion(x))
    history, transport, air = stepper.history, stepper.transport, stepper.streams
    dry_air, unforced, pressure = history.now["dry_air"], history.start, air.air_pressure()

    def exact(t):
        return np.column_stack([warmth(x, t), humidity(x, t)])

    def change(function, t):
        return (function(t + 1e-5) - function(t - 1e-5)) / 2e-5

    def source(name, t):
        if name == "conversion":
            partial = vapour_pressure(humidity(x, t), pressure)
            reacting = SALT.reaction.rate(REFERENCE + warmth(x, t), partial, conversion(x, t))
            return change(lambda t: conversion(x, t), t) - reacting
        given = 0 * exact(t), conversion(x, t), dry_air, air.dry_air_flux(), pressure
        transport.begin(Step(1.0, *given, history.now["limiters"]), exact(t), exact(t))
        transport.residual(exact(t))
        outflow = grid.outflow(np.column_stack([transport.heat_flux, transport.vapour_flux]))
        return change(lambda t: stored(x, t, dry_air), t) + outflow / grid.volume[:, None]

    def forced(name, t):
        return unforced(name, t) + (0 if name == "ledger" else history.span(t) * source(name, t))

    history.start = forced
    even = np.linspace(0, 1, steps + 1)[1:]
    with user_options():
        for time in even * (0.4 + 0.6 * even):
            stepper.accept(time, stepper.attempt(time)[0])
    found = *history.now["unknown"].T, stepper.conversion
    wanted = *exact(1.0).T, conversion(x, 1.0)
    return np.array([rms(grid, a - b) for a, b in zip(found, wanted, strict=True)])


def test_second_order_in_time_on_uneven_steps():
    orders = np.log2(temporal_errors(100) / temporal_errors(200))
    print(orders)
    assert orders == pytest.approx(2, abs=0.15)
