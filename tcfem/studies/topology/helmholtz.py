"""The filter that gives a design its length scale, after Lazarov and Sigmund (2011).

−r² ∇²f + f = x, with linear finite elements for f. At a free wall, r ∂f/∂n + f = 0, as if there
were no metal behind it. At a mirror or a root, ∂f/∂n = 0.
"""

from typing import Any

# dolfinx.fem.petsc makes PETSc's HDF5 global, and then h5py would no longer load with its own.
import h5py  # noqa: F401

# isort: split
import dolfinx.fem
import dolfinx.fem.petsc
import dolfinx.mesh
import numpy as np
import ufl
from petsc4py import PETSc

from tcfem._arrays import Floats, Indices
from tcfem._cache import cache_path
from tcfem._errors import SolverError
from tcfem.fv.grid import Grid
from tcfem.studies.topology.surroundings import FREE


class HelmholtzFilter:
    """It takes and gives a value for each of this rank's cells. `kinds` are the boundaries'."""

    def __init__(self, grid: Grid, radius: float, kinds: Indices) -> None:
        mesh, top = grid.domain.mesh, grid.dimension
        self._points = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        cells = dolfinx.fem.functionspace(mesh, ("DG", 0))
        self._places = cells.dofmap.list[grid.in_mesh[: grid.cells], 0]

        outer = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        tags = kinds[grid.domain.boundary_of_facet[outer]].astype(np.int32)
        ds = ufl.Measure(
            "ds", mesh, subdomain_data=dolfinx.mesh.meshtags(mesh, top - 1, outer, tags)
        )
        r = dolfinx.fem.Constant(mesh, radius)
        weight = ufl.SpatialCoordinate(mesh)[0] if grid.domain.axisymmetric else 1.0
        f, v = ufl.TrialFunction(self._points), ufl.TestFunction(self._points)
        dx = ufl.dx(degree=3)
        spreading = r**2 * ufl.dot(ufl.grad(f), ufl.grad(v)) * weight * dx
        self._matrix = _assembled(spreading + r * f * v * weight * ds(FREE, degree=3))
        self._load = _assembled(ufl.TrialFunction(cells) * v * weight * dx)
        self._of_cells, self._given = self._load.createVecs()
        self._field = self._given.duplicate()

        # The term f has a lumped mass, so that f does not overshoot on cells wider than r.
        self._of_cells.set(1.0)
        self._load.mult(self._of_cells, self._given)
        self._matrix.setDiagonal(self._given, PETSc.InsertMode.ADD_VALUES)
        self._field.set(1.0)
        self._volumes = self._integrals()
        self._solver = PETSc.KSP().create(mesh.comm)
        self._solver.setOperators(self._matrix)
        self._solver.setType("cg")
        self._solver.getPC().setType("jacobi")
        self._solver.setTolerances(rtol=1e-11, atol=0.0)

    def __call__(self, values: Floats) -> Floats:
        """Return the mean of the filtered field in each cell."""
        self._solve(values)
        return self._integrals() / self._volumes

    def transposed(self, gradient: Floats) -> Floats:
        """Turn a gradient by the filtered means into the gradient by the unfiltered values."""
        self._solve(gradient / self._volumes)
        return self._integrals()

    def at_points(self, values: Floats) -> tuple[Indices, Floats]:
        """Return this rank's points by their numbers in the mesh file, and the field at them."""
        self._solve(values)
        field, geometry = dolfinx.fem.Function(self._points), self._points.mesh.geometry
        field.x.array[: self._field.local_size] = self._field.array_r
        field.x.scatter_forward()
        numbers = geometry.input_global_indices[geometry.dofmaps[0]]
        return numbers.ravel(), field.x.array[self._points.dofmap.list].ravel()

    def close(self) -> None:
        vectors = self._of_cells, self._given, self._field
        for item in self._solver, self._matrix, self._load, *vectors:
            item.destroy()

    def _solve(self, values: Floats) -> None:
        self._of_cells.array_w[self._places] = values
        self._load.mult(self._of_cells, self._given)
        self._solver.solve(self._given, self._field)
        if self._solver.getConvergedReason() < 0:
            raise SolverError("The filter of the design did not converge.")

    def _integrals(self) -> Floats:
        self._load.multTranspose(self._field, self._of_cells)
        integrals: Floats = self._of_cells.array_r[self._places]
        return integrals


def _assembled(form: Any) -> Any:
    # Each form is assembled once, so it pays to compile it quickly.
    options = {"cache_dir": cache_path("forms", "filter"), "cffi_extra_compile_args": ["-O0"]}
    matrix = dolfinx.fem.petsc.assemble_matrix(
        dolfinx.fem.form(form, jit_options=options | {"timeout": 120})
    )
    matrix.assemble()
    return matrix
