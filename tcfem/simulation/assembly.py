"""From a case to a stepper on its mesh."""

import numpy as np
from mpi4py import MPI

from tcfem._errors import InputError
from tcfem.case import Case
from tcfem.case.tables import Inlet, Outlet
from tcfem.fv.grid import Grid
from tcfem.materials.humid_air import humidity
from tcfem.mesh.domain import load_domain
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media
from tcfem.solve.stepper import Stepper


def assemble(case: Case, comm: MPI.Comm) -> Stepper:
    setup = case._setup
    grid = Grid(load_domain(case._script, case._geometry, comm))
    for name, condition in setup.boundaries.items():
        if isinstance(condition, Inlet | Outlet) and not grid.total(grid.on_boundary(name) * 1.0):
            raise InputError(
                f"{case.path}: boundaries.{name}: the mesh has no faces of this name, so no air "
                "can pass. Make it a wall, or give it faces in the geometry script."
            )
    media = Media(grid, setup.gas, [case._material_of(name) for name in grid.domain.regions])
    boundaries = Boundaries(grid, setup.gas, setup.boundaries, case._geometry.copies)
    return Stepper(media, boundaries, setup.solver, setup.initial.temperature)


def start(case: Case, stepper: Stepper) -> None:
    initial, uniform = case._setup.initial, np.ones(stepper.grid.cells)
    vapour = humidity(initial.relative_humidity, initial.temperature, case._setup.gas.pressure)
    conversion = initial.conversion * (stepper.media.water_capacity > 0)
    stepper.start(initial.temperature * uniform, vapour * uniform, conversion)
