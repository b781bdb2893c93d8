"""This rank's cells and faces as flat arrays."""

import dolfinx.la
import dolfinx.mesh
import numpy as np
from mpi4py import MPI

from tcfem._arrays import Floats, Indices, Mask
from tcfem.fv.compiled import Unrolled, kernel, unrolled
from tcfem.fv.shapes import cell_shapes, dot, face_shapes, interpolation
from tcfem.mesh.domain import Domain


class Grid:
    """The finite-volume view of a Domain.

    A field has one *slot* per owned cell, then one per ghost cell, then one per boundary face for
    the value outside it. So every face joins two slots: its `owner`, an owned cell, and its
    `neighbour`. Normals point from owner to neighbour, and boundary faces come last. A face
    between two ranks is on both, and each computes the same flux through it.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        mesh, topology = domain.mesh, domain.mesh.topology
        self.comm: MPI.Comm = mesh.comm
        self.dimension = top = topology.dim
        self._cell_map = topology.index_map(top)
        self.cells: int = self._cell_map.size_local
        self.total_cells: int = self._cell_map.size_global
        self.local = local = self.cells + self._cell_map.num_ghosts
        topology.create_connectivity(top, top - 1)
        topology.create_connectivity(top - 1, top)

        per_cell = len(mesh.ufl_cell().sub_entities(top - 1))
        self.simplices = per_cell == top + 1 > 2
        facets_of = topology.connectivity(top, top - 1).array.reshape(local, per_cell)
        cells_of = topology.connectivity(top - 1, top)
        first, last = (
            cells_of.array[at] for at in (cells_of.offsets[:-1], cells_of.offsets[1:] - 1)
        )
        low, high = np.minimum(first, last), np.maximum(first, last)
        all_facets = np.arange(len(low), dtype=np.int32)
        kept = all_facets[low < self.cells]
        kept = kept[np.lexsort((low[kept], low[kept] == high[kept]))]
        self.faces = len(kept)
        self.interior = int(np.count_nonzero(low[kept] != high[kept]))
        self.boundary = slice(self.interior, self.faces)
        self.slots = local + self.faces - self.interior
        self.outside = slice(local, self.slots)
        self.owner: Indices = low[kept]
        self.neighbour: Indices = high[kept]
        self.neighbour[self.boundary] = np.arange(local, self.slots)

        corners = mesh.geometry.x[dolfinx.mesh.entities_to_geometry(mesh, top - 1, all_facets)]
        facet_centre, facet_vector = face_shapes(corners)
        centre, volume = cell_shapes(facets_of, facet_centre, facet_vector, top)
        self.volume = volume[: self.cells]
        self.face_centre = facet_centre[kept]
        self.centre = np.concatenate([centre, self.face_centre[self.boundary]])
        self.area = np.linalg.norm(facet_vector[kept], axis=1)
        # From the owner's centre and the neighbour's to the face's, as [face, side, xyz].
        self.reach = self.face_centre[:, None] - self.on_both_sides(self.centre)
        self.normal = facet_vector[kept] / self.area[:, None]
        self.normal *= np.sign(dot(self.normal, self.reach[:, 0]))[:, None]
        self.depth = np.abs(dot(self.reach, self.normal[:, None]))
        self.owner_share, self.off_centre = interpolation(
            self.reach, self.normal, self.depth, corners[kept] - self.face_centre[:, None]
        )
        if domain.axisymmetric:
            # Pappus's theorems.
            self.area = self.area * 2 * np.pi * np.maximum(self.face_centre[:, 0], 0.0)
            self.volume = self.volume * 2 * np.pi * centre[: self.cells, 0]

        face_of_facet = np.full(len(low), -1, np.int32)
        face_of_facet[kept] = np.arange(self.faces)
        self.cell_faces = face_of_facet[facets_of[: self.cells]]
        # 0 where the cell is the face's owner and 1 where it is the neighbour.
        self.cell_side = (self.owner[self.cell_faces] != np.arange(self.cells)[:, None]).view(
            np.int8
        )
        self.across = np.where(
            self.cell_side, self.owner[self.cell_faces], self.neighbour[self.cell_faces]
        )
        self._shared = np.unique(
            self.owner[: self.interior][high[kept[: self.interior]] >= self.cells]
        )
        self._buffers: dict[int, dolfinx.la.Vector] = {}

        # Unsigned, which spares the compiled loops a check for negative indices.
        self.owner, self.neighbour, self.cell_faces, self.across = (
            index.astype(np.uint32)
            for index in (self.owner, self.neighbour, self.cell_faces, self.across)
        )

        self.region = domain.region_of_cell[: self.cells]
        self.boundary_index = domain.boundary_of_facet[kept[self.boundary]]
        self.boundary_owner = self.owner[self.boundary]
        self.between_regions = (
            np.ptp(self.on_both_sides(self.extend(self.region * 1.0)), axis=1) > 0
        )
        self.global_index = self._cell_map.local_to_global(np.arange(local, dtype=np.int32))

    @property
    def index_in_mesh_file(self) -> Indices:
        index: Indices = self.domain.mesh.topology.original_cell_index[: self.cells]
        return index

    def on_boundary(self, name: str) -> Mask:
        """Which of the boundary faces belong to this boundary."""
        mask: Mask = self.boundary_index == self.domain.boundaries.index(name)
        return mask

    def on_both_sides(self, field: Floats) -> Floats:
        """A field's values as [face, side]."""
        return np.stack([field[self.owner], field[self.neighbour]], axis=1)

    def extend(self, owned: Floats, outside: Floats | float | None = None) -> Floats:
        """A field from its owned values. Boundary slots repeat the cell unless given."""
        field = np.empty((self.slots, *owned.shape[1:]))
        field[: self.cells] = owned
        self.update_ghosts(field)
        field[self.outside] = owned[self.boundary_owner] if outside is None else outside
        return field

    def update_ghosts(self, field: Floats) -> None:
        if self.comm.size == 1:
            return
        width = int(np.prod(field.shape[1:]))
        if width not in self._buffers:
            self._buffers[width] = dolfinx.la.vector(self._cell_map, width)
        buffer = self._buffers[width].array.reshape(self.local, *field.shape[1:])
        buffer[self._shared] = field[self._shared]
        self._buffers[width].scatter_forward()
        field[self.cells : self.local] = buffer[self.cells :]

    def outflow(self, flux: Floats) -> Floats:
        """The net flux out of each owned cell."""
        columns = flux.reshape(self.faces, int(np.prod(flux.shape[1:])))
        net = _outflow(
            columns,
            self.cell_faces,
            self.cell_side,
            *map(unrolled, (columns.shape[1], self.cell_faces.shape[1])),
        )
        return net.reshape(self.cells, *flux.shape[1:])

    def vector_of(self, flux: Floats) -> Floats:
        """The vector in each owned cell that best fits the fluxes through its faces."""
        normal = self.normal[self.cell_faces, : self.dimension]
        moment = np.einsum("cf,cfi,cfj->cij", self.area[self.cell_faces], normal, normal)
        summed = np.einsum("cf,cfi->ci", flux[self.cell_faces], normal)
        return np.linalg.solve(moment, summed[..., None])[..., 0]

    def total(self, values: Floats) -> float:
        """The sum over all ranks."""
        return float(self.comm.allreduce(float(np.sum(values))))

    def largest(self, values: Floats) -> float:
        return float(self.comm.allreduce(float(np.max(values, initial=-np.inf)), MPI.MAX))

    def mean(self, values: Floats, weights: Floats) -> float:
        """The weighted mean over all ranks, or 0 if nothing has weight."""
        weight = self.total(weights)
        return self.total(values * weights) / weight if weight else 0.0


@kernel
def _outflow(
    flux: Floats, cell_faces: Indices, cell_side: Indices, columns: Unrolled, faces: Unrolled
) -> Floats:
    net = np.empty((len(cell_faces), len(columns)))
    for cell in range(len(cell_faces)):
        for column in range(len(columns)):
            total = 0.0
            for j in range(len(faces)):
                total += (1 - 2 * cell_side[cell, j]) * flux[cell_faces[cell, j], column]
            net[cell, column] = total
    return net
