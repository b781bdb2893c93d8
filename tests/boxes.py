"""Unit squares and cubes of each cell type, on however many ranks the tests run."""

import dolfinx.io.gmsh
import dolfinx.mesh
import numpy as np
from mpi4py import MPI

from tcfem.fv.grid import Grid
from tcfem.geometry._base import gmsh_session
from tcfem.mesh.domain import Domain

KINDS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
SIDES = ("left", "right", "others")


def box(kind, n, warp=0.05, split=False):
    """Simplices are Gmsh's unstructured ones. Other cells are a lattice bent by `warp`.

    With `split`, the cells beyond x = 0.5 are a second region.
    """
    mesh = _unstructured(kind, n) if kind in ("triangle", "tetrahedron") else _bent(kind, n, warp)
    top = mesh.topology.dim
    mesh.topology.create_entities(top - 1)

    def centres(dimension):
        mesh.topology.create_connectivity(dimension, top)
        entities = mesh.topology.index_map(dimension)
        every = np.arange(entities.size_local + entities.num_ghosts, dtype=np.int32)
        return dolfinx.mesh.compute_midpoints(mesh, dimension, every)[:, 0]

    x = centres(top - 1)
    side = np.select([x < 1e-9, x > 1 - 1e-9], [0, 1], 2).astype(np.int32)
    region = ((centres(top) > 0.5) & split).astype(np.int32)
    return Grid(Domain(mesh, ("first", "second")[: 1 + split], region, SIDES, side))


def _bent(kind, n, warp):
    cell = dolfinx.mesh.CellType[kind]
    if kind == "hexahedron":
        mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, n, n, n, cell)
    else:
        mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, n, n, cell)
    x = mesh.geometry.x[:, : mesh.topology.dim]
    # Nodes stay in the outer planes and in the middle one.
    x += warp * np.sin(2 * np.pi * x) * np.cos(2.5 * np.roll(x, 1, axis=1))
    return mesh


def _unstructured(kind, n):
    top = 2 if kind == "triangle" else 3
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        halves = [
            (top, occ.addRectangle(x, 0, 0, 0.5, 1) if top == 2 else occ.addBox(x, 0, 0, 0.5, 1, 1))
            for x in (0, 0.5)
        ]
        occ.fragment(halves[:1], halves[1:])
        occ.synchronize()
        gmsh.model.addPhysicalGroup(top, [tag for _, tag in gmsh.model.getEntities(top)])
        gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 1 / n)
        gmsh.model.mesh.generate(top)
        ghosts = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2)
        return dolfinx.io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, top, ghosts).mesh


def rms(grid, error):
    squares = error**2 if error.ndim == 1 else (error**2).sum(axis=1)
    return np.sqrt(grid.mean(squares, grid.volume))


def observed_order(coarse, fine):
    """From two (grid, error) pairs."""
    refinement = (fine[0].total_cells / coarse[0].total_cells) ** (1 / fine[0].dimension)
    return np.log(coarse[1] / fine[1]) / np.log(refinement)


def gradient_of(function, step=1e-4):
    """By central differences, with the derivative's direction as the last axis."""
    return lambda x: np.stack(
        [(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(3)], axis=-1
    )


def divergence_of(function):
    return lambda x: np.einsum("...ii->...", gradient_of(function)(x))
