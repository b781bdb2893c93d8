"""The bed in FiPy: both equations coupled and linearised by Newton, solved by GMRES with ILU(0).

FiPy assembles SciPy's matrices fastest, but SciPy has no ILU(0), so that is borrowed from PETSc.
FiPy's second-order convection is explicit, which steps of this length rule out. So the implicit
upwind term gets tcfem's linear upwind as a deferred correction. Without it the error is ten
times as large.
"""

import os

import bed
import dolfinx_solver  # noqa: F401  Brings petsc4py.
import numpy as np
from bed import given as g

os.environ["FIPY_SOLVERS"] = "scipy"
import fipy
from fipy.solvers.scipy.preconditioners.scipyPreconditioner import ScipyPreconditioner
from petsc4py import PETSc
from scipy.sparse.linalg import LinearOperator


class ILU(ScipyPreconditioner):
    def _applyToMatrix(self, matrix):
        matrix.sort_indices()
        csr = matrix.indptr, matrix.indices, matrix.data
        pc, operator = PETSc.PC().create(), PETSc.Mat().createAIJ(matrix.shape, csr=csr)
        pc.setType("ilu")
        pc.setOperators(operator)
        result, given = operator.createVecs()

        def apply(values):
            given.array[:] = values
            pc.apply(given, result)
            return result.array.copy()

        return LinearOperator(matrix.shape, apply, dtype=float), matrix


size = g.side / g.cells
mesh = fipy.Grid3D(dx=size, dy=size, dz=size, nx=g.cells, ny=g.cells, nz=g.cells)
x, y, z = np.asarray(mesh.faceCenters)
inlet, outlet = (z < 1e-9) & (np.maximum(x, y) < g.side / 2), z > g.side - 1e-9
wall = np.maximum(x, y) > g.side - 1e-9
first, second = np.asarray(mesh.faceCellIDs.filled(0))
normals, interior = np.asarray(mesh.faceNormals), ~np.asarray(mesh.exteriorFaces)


def cell_field():
    return fipy.CellVariable(mesh, value=0.0)


def behind(per_area):
    """A boundary flux as a source in the cells behind its faces."""
    return np.bincount(first, per_area, mesh.numberOfCells) / size


pressure, mobility = cell_field(), g.density * g.permeability / g.viscosity
pressure.constrain(0.0, outlet)
fed = g.density * g.velocity * inlet
darcy = fipy.DiffusionTerm(mobility) + fipy.CellVariable(mesh, value=behind(fed))
darcy.solve(pressure, solver=fipy.LinearCGSolver(tolerance=1e-10, precon=ILU()))
air = -mobility * (np.asarray(pressure.faceGrad) * normals).sum(axis=0) * (interior | outlet)
absolute = g.pressure + pressure.value
upwind = np.where(air >= 0, first, second)
to_face = interior * np.sign(air) * normals * size / 2

unknowns = cell_field(), cell_field()
slopes, sources = [[cell_field() for _ in range(2)] for _ in range(2)], [cell_field(), cell_field()]
carriers = [fipy.FaceVariable(mesh, rank=1) for _ in range(2)]
conductivities = g.conductivity, g.density * g.diffusivity
# Both equations in watts, so that one norm serves.
weights = 1.0, g.heat_per_water
equations = [
    fipy.UpwindConvectionTerm(carriers[i], var=unknowns[i])
    - fipy.DiffusionTerm(weights[i] * conductivities[i], var=unknowns[i])
    + fipy.TransientTerm(slopes[i][0], var=unknowns[0])
    + fipy.TransientTerm(slopes[i][1], var=unknowns[1])
    + sources[i]
    for i in range(2)
]
coupled = equations[0] & equations[1]
solver = fipy.LinearGMRESSolver(tolerance=2e-2, criterion="initial", precon=ILU())
to_wall = wall / (1 / g.heat_transfer + size / 2 / g.conductivity)


def correction(variable, carrier):
    flux = carrier * np.einsum("if,if->f", variable.grad.value[:, upwind], to_face)
    return behind(flux) - np.bincount(second, flux, mesh.numberOfCells) / size


def step(span, start, guess):
    values = guess[:2].copy()
    for _ in range(12):
        stored = np.array(bed.contents(*values, absolute, start[4], span))
        nudges = 1e-7 * np.diag(bed.SCALES)
        moved = [bed.contents(*(values + n[:, None]), absolute, start[4], span) for n in nudges]
        vapour = air * values[1, upwind]
        carried = g.air_capacity * air + g.vapour_capacity * vapour, air
        entering = 0.0, fed * g.inlet_humidity
        for i in range(2):
            unknowns[i].value = values[i]
            carriers[i].value = weights[i] * carried[i] * interior * normals
        for i in range(2):
            leaving = carried[i] * outlet + inlet * 2 * conductivities[i] / size
            leaving = behind(leaving + (0 if i else to_wall))
            # A transient term over a unit step is its coefficient times the Newton update.
            for j in range(2):
                slope = (moved[j][i] - stored[i]) / (nudges[j, j] * span)
                slopes[i][j].value = weights[i] * (slope + leaving * (i == j))
            held = inlet * 2 * conductivities[i] / size * g.inlet_humidity * i
            source = (stored[i] - start[2 + i]) / span + leaving * values[i]
            source += correction(unknowns[i], carried[i]) - behind(entering[i] + held)
            sources[i].value = weights[i] * source
        coupled.solve(dt=1.0, solver=solver)
        before, values = values, np.array([unknown.value for unknown in unknowns])
        if not np.isfinite(values).all():
            return None
        if bed.settled(values - before):
            return np.vstack([values, *bed.contents(*values, absolute, start[4], span)])
    return None


def outlet_warmth():
    carried = air * (g.air_capacity + g.vapour_capacity * unknowns[1].value[first])
    return np.average(unknowns[0].value[first[outlet]], weights=carried[outlet])


bed.march(mesh.numberOfCells, step, outlet_warmth)
