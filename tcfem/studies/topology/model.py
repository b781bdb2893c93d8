"""A design's figure and its share of metal, with their gradients. Every rank takes part."""

import contextlib
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from tcfem import adjoint
from tcfem._arrays import Floats
from tcfem._errors import InputError
from tcfem.adjoint.replica import require_covered
from tcfem.case.stages import first_cycle
from tcfem.materials import dense
from tcfem.materials.varying import value_at
from tcfem.simulation import assembly
from tcfem.studies.topology import projection
from tcfem.studies.topology.helmholtz import HelmholtzFilter
from tcfem.studies.topology.problem import Problem
from tcfem.studies.topology.projection import Stage, projected
from tcfem.studies.topology.search import Evaluation, Metal
from tcfem.studies.topology.steps import in_fewer_steps, roughly_solved
from tcfem.studies.topology.surroundings import ROOT

# The permeability of a cell that is all metal, as a share of the bed's.
_TIGHT = 1e-6

# Each cell field with some share of metal, and its derivative by that share.
type Mixture = dict[str, tuple[Floats, Floats | float]]


class Model:
    """A design has a value from 0 to 1 for each cell of the region, in the mesh file's order.

    Every rank is given the whole design, and returns whole gradients.
    """

    def __init__(self, problem: Problem, comm: MPI.Comm) -> None:
        self._problem, around = problem, problem.surroundings
        self._solver = adjoint.Problem(problem.case, comm)
        self._grid = grid = self._solver.grid
        for stage in first_cycle(problem.case._setup):
            stepper = assembly.stepper_for(problem.case, grid, stage, 0.0)
            with contextlib.closing(stepper), self._covered():
                require_covered(stepper)
        radius = problem.design.least_thickness / projection.RADII_ACROSS
        self._filter = HelmholtzFilter(grid, radius, around.of_boundary)
        self._own = grid.region == around.design
        self._places = (np.cumsum(problem.in_region) - 1)[grid.index_in_mesh_file[self._own]]
        self._around = 1.0 * (around.of_region[grid.region] == ROOT)
        self._weights = grid.volume[self._own] / grid.total(grid.volume * self._own)
        metal = problem.case._materials[problem.metal]
        assert isinstance(metal, dense.Solid)
        temperature = problem.case._setup.initial.temperature
        self._guide: adjoint.Run | None = None
        self._conductivity = value_at(metal.conductivity, temperature, 0.0)
        self._capacity = metal.density * value_at(metal.heat_capacity, temperature, 0.0)

    def metal(self, design: Floats, stage: Stage) -> Metal:
        """Return the share of the region that the design fills, and its gradient."""
        share, slope = projected(self._filtered(design), stage.sharpness, projection.NOMINAL)
        total = self._grid.total(self._weights * share)
        return Metal(total, self._by_design(self._weights * slope))

    def evaluate(self, design: Floats, stage: Stage) -> Evaluation:
        """Run the case with this design, and differentiate its figure."""
        share, slope = projected(self._filtered(design), stage.sharpness, projection.ERODED)
        value, by_share = self._run(self._mixed(share, stage.penalty, projection.GAIN))
        return Evaluation(value, self._by_design(by_share * slope))

    def evaluate_shares(self, shares: Floats, stage: Stage) -> Evaluation:
        """Run the case with these shares of metal as they are, and differentiate its figure."""
        value, by_share = self._run(self._mixed(shares[self._places], stage.penalty, 1.0))
        return Evaluation(value, self._gathered(by_share))

    def at_points(self, design: Floats) -> Floats:
        """Return the filtered design at the points of the mesh file."""
        numbers, values = self._filter.at_points(self._on_grid(design))
        whole = np.zeros(len(self._problem.mesh.points))
        whole[numbers] = values
        self._grid.comm.Allreduce(MPI.IN_PLACE, whole, MPI.MAX)
        return whole

    def close(self) -> None:
        self._filter.close()

    def _run(self, mixture: Mixture) -> tuple[float, Floats]:
        """Return the figure, and its derivatives by this rank's shares of metal."""
        problem, fields = self._problem, adjoint.CellFields.neutral(self._grid.cells)
        for name, (values, _) in mixture.items():
            getattr(fields, name)[self._own] = values
        case = roughly_solved(problem.case) if self._guide else None
        with self._solver.run(fields, like=self._guide, case=case) as run:
            if problem.design.steps:
                self._guide = in_fewer_steps(run, problem.design.steps)
            value = self._grid.comm.bcast(run.value(problem.figure))
            if np.isnan(value):
                raise InputError(
                    f"{problem.path}: {problem.aim}: a run ended without a {problem.figure}. "
                    "Choose another figure, or raise the case's stop.time."
                )
            with self._covered():
                by_fields = run.gradient(problem.figure)
        parts = (getattr(by_fields, name)[self._own] * each for name, (_, each) in mixture.items())
        return value, sum(parts, np.zeros(self._own.sum()))

    def _mixed(self, share: Floats, penalty: float, gain: float) -> Mixture:
        conducting = gain * self._conductivity * share ** (penalty - 1)
        return {
            "solid_share": (1 - share, -1.0),
            "added_heat_capacity": (self._capacity * share, self._capacity),
            "added_conductivity": (conducting * share, conducting * penalty),
            "permeability_factor": (_TIGHT**share, np.log(_TIGHT) * _TIGHT**share),
        }

    @contextlib.contextmanager
    def _covered(self) -> Iterator[None]:
        try:
            yield
        except adjoint.Uncovered as cause:
            fix = "Design the fins in a simpler case."
            raise InputError(f"{self._problem.path}: case: {cause}. {fix}") from None

    def _on_grid(self, design: Floats) -> Floats:
        values = self._around.copy()
        values[self._own] = design[self._places]
        return values

    def _filtered(self, design: Floats) -> Floats:
        filtered: Floats = self._filter(self._on_grid(design))[self._own]
        return filtered

    def _by_design(self, by_filtered: Floats) -> Floats:
        everywhere = np.zeros(self._grid.cells)
        everywhere[self._own] = by_filtered
        return self._gathered(self._filter.transposed(everywhere)[self._own])

    def _gathered(self, own: Floats) -> Floats:
        whole = np.zeros(self._problem.in_region.sum())
        whole[self._places] = own
        self._grid.comm.Allreduce(MPI.IN_PLACE, whole)
        return whole
