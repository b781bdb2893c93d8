"""From a case to a stepper on its mesh."""

import numpy as np
from mpi4py import MPI

from tcfem._arrays import Floats
from tcfem._errors import InputError
from tcfem.case import ReactorCase
from tcfem.case.conditions import Boundary, Inlet, Outlet, Port
from tcfem.case.stages import Stage, first_cycle
from tcfem.case.tables import Bed, Duct, State
from tcfem.fv.grid import Grid
from tcfem.materials.humid_air import humidity
from tcfem.materials.water import Steam, saturation_pressure
from tcfem.mesh.domain import load_domain
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.contacts import faces_between
from tcfem.physics.media import Media
from tcfem.solve.options import for_steam
from tcfem.solve.stepper import Stepper


def options(case: ReactorCase) -> dict[str, object]:
    """The PETSc defaults that suit this case."""
    return for_steam(case._geometry.dimension) if isinstance(case._setup.gas, Steam) else {}


def grid_of(case: ReactorCase, comm: MPI.Comm) -> Grid:
    """The case's mesh, checked against all that any phase asks of it."""
    setup, grid = case._setup, Grid(load_domain(case._script, case._geometry, comm))
    for stage in first_cycle(setup):
        for name, condition in stage.boundaries.items():
            if fault := _misplaced(case, grid, name, condition):
                raise InputError(f"{case.path}: {stage.key_of(name)}: {fault}")
    for name, contact in setup.contacts.items():
        if not grid.total(faces_between(grid, contact.between) * 1.0):
            raise InputError(
                f"{case.path}: contacts.{name}.between: these regions do not touch in the mesh. "
                "Name two that do."
            )
    return grid


def _misplaced(case: ReactorCase, grid: Grid, name: str, condition: Boundary) -> str | None:
    if not isinstance(condition, Inlet | Outlet | Port):
        return None
    behind = grid.region[grid.boundary_owner[grid.on_boundary(name)]]
    touched = [r for i, r in enumerate(grid.domain.regions) if grid.total((behind == i) * 1.0)]
    if not touched:
        return (
            "the mesh has no faces of this name, so nothing can pass. Make it a wall, or give it "
            "faces in the geometry script."
        )
    fluid = None if isinstance(condition, Port) else condition.fluid
    in_gas = [r for r in touched if r in case._setup.gas_regions]
    wrong = [r for r in touched if (r != fluid if fluid else r not in in_gas)]
    # Steam can surround a whole face, solid parts and all.
    if wrong and not (isinstance(condition, Port) and in_gas):
        return (
            f"lies on region '{wrong[0]}', which {f"'{fluid}'" if fluid else 'the gas'} cannot "
            "enter. Correct its `type` or `fluid`."
        )
    return None


def stepper_for(case: ReactorCase, grid: Grid, stage: Stage, start: float) -> Stepper:
    setup, reference = case._setup, case._setup.initial.temperature
    fillings = [case._material_of(name) for name in grid.domain.regions]
    media = Media(grid, setup.gas, fillings, list(setup.contacts.values()), stage.cycle, reference)
    boundaries = Boundaries(grid, setup.gas, stage.boundaries, case._geometry.copies, start)
    developed = [n for n, r in setup.regions.items() if isinstance(r, Duct) and r.flow != "solved"]
    phase = stage.phase.physics, stage.phase.stop.time
    regions = map(setup.regions.__getitem__, grid.domain.regions)
    beds = {index: region for index, region in enumerate(regions) if isinstance(region, Bed)}
    return Stepper(media, boundaries, setup.solver, reference, *phase, developed, beds)


def bed_size(stepper: Stepper) -> tuple[float, float]:
    """The volume and the dry mass of all that reacts."""
    grid, media = stepper.grid, stepper.media
    volume = stepper.boundaries.copies * grid.volume * (media.water_capacity > 0)
    return grid.total(volume), grid.total(volume * media.reactive_mass)


def initial_fields(case: ReactorCase, media: Media) -> tuple[Floats, Floats, Floats]:
    temperature, moisture, conversion = imposed(
        case._setup.initial, media, (np.zeros(media.grid.cells),) * 3
    )
    return temperature, moisture, conversion


def imposed(state: State, media: Media, fields: tuple[Floats, ...]) -> tuple[Floats, ...]:
    """Temperature, moisture and conversion, with each that `state` gives in place of `fields`."""
    (temperature, moisture, conversion), gas = fields, media.gas
    if state.temperature is not None:
        temperature = np.full(media.grid.cells, state.temperature)
    if state.pressure is not None:
        moisture = ~media.sealed * state.pressure
    elif (share := state.relative_humidity) is not None:
        if isinstance(gas, Steam):
            moisture = ~media.sealed * share * saturation_pressure(temperature)
        else:
            moisture = ~media.sealed * humidity(share, state.temperature or 273.15, gas.pressure)
    if state.conversion is not None:
        conversion = state.conversion * (media.water_capacity > 0)
    return temperature, moisture, conversion
