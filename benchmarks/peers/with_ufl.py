"""The bed as UFL forms on DG0, with PETSc's default GMRES and ILU.

The scheme is tcfem's without its limiter. Gradients are a form of their own, so the Jacobian is
that of first-order upwinding.
"""

import bed
import dolfinx_solver  # noqa: F401  Must come before dolfinx.
import numpy as np
import ufl
from bed import given as g
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

size, corners = g.side / g.cells, [np.zeros(3), np.full(3, g.side)]
box = mesh.create_box(MPI.COMM_SELF, corners, [g.cells] * 3, mesh.CellType.hexahedron)
places = {
    (INLET := 1): lambda x: (x[2] < 1e-9) & (x[:2].max(axis=0) < g.side / 2 + 1e-9),
    (OUTLET := 2): lambda x: x[2] > g.side - 1e-9,
    (WALL := 3): lambda x: x[:2].max(axis=0) > g.side - 1e-9,
}
found = [(tag, mesh.locate_entities_boundary(box, 2, where)) for tag, where in places.items()]
marks = np.zeros(box.topology.index_map(2).size_local, np.int32)
for tag, facets in reversed(found):
    marks[facets] = tag
tags = mesh.meshtags(box, 2, np.flatnonzero(marks), marks[marks > 0])
# One point is exact for piecewise constants on this mesh.
dx, dS, ds = (
    ufl.Measure(kind, box, subdomain_data=data, metadata={"quadrature_degree": 0})
    for kind, data in (("dx", None), ("dS", None), ("ds", tags))
)
normal, compiler = ufl.FacetNormal(box), {"cffi_extra_compile_args": ["-O3", "-march=native"]}


def space(*shape):
    return fem.functionspace(box, ("DG", 0, shape))


def compiled(form):
    return fem.form(form, jit_options=compiler)


p, q = ufl.TrialFunction(scalars := space()), ufl.TestFunction(scalars)
mobility, fed = g.density * g.permeability / g.viscosity / size, g.density * g.velocity
darcy = mobility * (ufl.jump(p) * ufl.jump(q) * dS + 2 * p * q * ds(OUTLET)), fed * q * ds(INLET)
exact = {"ksp_type": "cg", "pc_type": "icc", "ksp_rtol": 1e-10}
pressure = petsc.LinearProblem(*darcy, petsc_options_prefix="p_", petsc_options=exact).solve()
air, leaving = mobility * ufl.jump(pressure), 2 * mobility * pressure

unknown, start, slope = (fem.Function(space(*shape)) for shape in ((2,), (3,), (2, 3)))
span, test = fem.Constant(box, 1.0), ufl.TestFunction(unknown.function_space)
warmth, humidity = unknown
stored = bed.contents(warmth, humidity, g.pressure + pressure, start[2], span, ufl)
diffusivity = g.density * g.diffusivity


def flux(i, carrier, conductivity):
    at_face = unknown[i] + ufl.dot(slope[i, :], normal) * size / 2
    upwind = ufl.conditional(ufl.gt(carrier, 0), at_face("+"), at_face("-"))
    return carrier * upwind + conductivity * ufl.jump(unknown[i]) / size


water = flux(1, air, diffusivity)
heat = flux(0, g.air_capacity * air + g.vapour_capacity * water, g.conductivity)
carried_out = leaving * (g.air_capacity + g.vapour_capacity * humidity)
entering = fed * g.inlet_humidity + 2 * diffusivity / size * (g.inlet_humidity - humidity)
residual = (
    sum((stored[i] - start[i]) / span * test[i] for i in range(2)) * dx
    + (heat * ufl.jump(test[0]) + water * ufl.jump(test[1])) * dS
    + (carried_out * warmth * test[0] + leaving * humidity * test[1]) * ds(OUTLET)
    + (2 * g.conductivity / size * warmth * test[0] - entering * test[1]) * ds(INLET)
    + warmth / (1 / g.heat_transfer + size / 2 / g.conductivity) * test[0] * ds(WALL)
)
residual, jacobian = compiled(residual), compiled(ufl.derivative(residual, unknown))
tensor = ufl.TestFunction(slope.function_space)
to_gauss = ufl.inner(ufl.outer(-ufl.jump(unknown), normal("+")), ufl.avg(tensor)) / size**3 * dS
gradient = compiled(to_gauss)
outflows = [compiled(carried_out * weight * ds(OUTLET)) for weight in (warmth, 1)]

matrix, vector = petsc.create_matrix(jacobian), unknown.x.petsc_vec.duplicate()
update, ksp = vector.duplicate(), PETSc.KSP().create(MPI.COMM_SELF)
ksp.setOperators(matrix)
absolute, values = g.pressure + pressure.x.array, unknown.x.array.reshape(-1, 2).T


def step(new_span, starts, guess):
    span.value, values[:], start.x.array[:] = new_span, guess[:2], starts[2:].T.ravel()
    for iteration in range(12):
        slope.x.array[:] = vector.array[:] = 0
        fem.assemble_vector(slope.x.array, gradient)
        fem.assemble_vector(vector.array, residual)
        # The Jacobian is only approximate, so it may as well serve several iterations.
        if iteration % 3 == 0:
            matrix.zeroEntries()
            petsc.assemble_matrix(matrix, jacobian).assemble()
        ksp.solve(vector, update)
        if ksp.getConvergedReason() < 0:
            return None
        values[:] -= (change := update.array.reshape(-1, 2).T)
        if bed.settled(change):
            return np.vstack([values, *bed.contents(*values, absolute, starts[4], new_span)])
    return None


bed.march(len(absolute), step, lambda: np.divide(*map(fem.assemble_scalar, outflows)))
