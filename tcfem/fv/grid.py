"""This rank's cells and faces as flat arrays."""

import functools
import math

import dolfinx.la
import dolfinx.mesh
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from tcfem._arrays import Floats, Indices, Mask, trim_heap
from tcfem._profile import timed
from tcfem.fv.compiled import Unrolled, kernel, unrolled
from tcfem.fv.shapes import Links, cell_shapes, face_shapes, links
from tcfem.fv.vectors import ZERO, applied, inverse, moved, padding, row, set_row, with_square
from tcfem.mesh.domain import Domain

# Of the slots and of the faces.
type Centres = tuple[Floats, Floats]

# From this many cells on, memory counts for more than time.
_LARGE = 1_000_000


class Grid:
    """The finite-volume view of a Domain.

    A field has one *slot* per owned cell, then one per ghost cell, then one per boundary face for
    the value outside it. So every face joins two slots: its `owner`, an owned cell, and its
    `neighbour`. Normals point from owner to neighbour, and boundary faces come last. A face
    between two ranks is on both, and each computes the same flux through it.

    Owned cells keep the mesh file's order, in which neighbours are closer than in DOLFINx's. With
    simplices it is the other way round, since a mesher writes them in no order.
    `in_mesh` is DOLFINx's index of each cell, and `of_mesh` its inverse.

    `depth` is from the owner's centre and the neighbour's to the face, as [face, side]. `skew` is
    the neighbour's offset along the face, to apply to the sum of the two gradients.
    `owner_share` interpolates to a point that is `off_centre` short of the face's centre. Each
    offset is empty if no face has any.
    """

    @timed("faces and cells")
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        mesh, topology = domain.mesh, domain.mesh.topology
        self.comm: MPI.Comm = mesh.comm
        self._is_shared = self.comm.size > 1
        self.dimension = top = topology.dim
        self._cell_map = topology.index_map(top)
        self.cells: int = self._cell_map.size_local
        self.total_cells: int = self._cell_map.size_global
        self.is_large = self.total_cells >= _LARGE
        self.local = local = self.cells + self._cell_map.num_ghosts
        topology.create_connectivity(top, top - 1)
        topology.create_connectivity(top - 1, top)

        per_cell = len(mesh.ufl_cell().sub_entities(top - 1))
        self.simplices = per_cell == top + 1 > 2
        facets_of = topology.connectivity(top, top - 1).array.reshape(local, per_cell)
        cells_of = topology.connectivity(top - 1, top)
        ends = [cells_of.array[at] for at in (cells_of.offsets[:-1], cells_of.offsets[1:] - 1)]
        self.in_mesh = np.arange(local, dtype=np.int32)
        order = topology.original_cell_index if domain.order is None else domain.order
        if domain.order is not None or not self.simplices:
            self.in_mesh[: self.cells] = np.argsort(order[: self.cells])
        self.of_mesh = np.argsort(self.in_mesh).astype(np.int32)
        facets_of, (first, last) = facets_of[self.in_mesh], self.of_mesh[ends]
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

        points = mesh.geometry.x
        corners = dolfinx.mesh.entities_to_geometry(mesh, top - 1, all_facets)
        facet_shapes = facet_centre, _ = face_shapes(points, corners)
        centre, volume = cell_shapes(facets_of, *facet_shapes, top)
        self.volume = volume[: self.cells]
        self.face_centre = facet_centre[kept]
        self.centre = np.concatenate([centre, self.face_centre[self.boundary]])
        self.centres = self.centre, self.face_centre
        joined = kept, self.owner, self.neighbour, self.centre
        faces = Links(*links(*joined, *facet_shapes, points, corners))
        self.area, self.normal, self.depth = faces[:3]
        self.owner_share = faces.owner_share
        # An offset below the bound is the rounding of the nodes' coordinates.
        none = np.empty((0, 3))
        self.skew, self.off_centre = (
            self.compact(
                offset if self.largest(np.abs(offset) / self.depth[:, :1]) > 1e-9 else none
            )
            for offset in (faces.skew, faces.off_centre)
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
        self._sent = self.in_mesh[self._shared]
        self._buffers: dict[int, dolfinx.la.Vector] = {}

        # Unsigned, which spares the compiled loops a check for negative indices.
        self.owner, self.neighbour, self.cell_faces, self.across = (
            index.astype(np.uint32)
            for index in (self.owner, self.neighbour, self.cell_faces, self.across)
        )

        self.region = domain.region_of_cell[self.in_mesh[: self.cells]]
        self.boundary_index = domain.boundary_of_facet[kept[self.boundary]]
        self.boundary_owner = self.owner[self.boundary]
        self.every_cell = np.arange(self.cells, dtype=np.uint32)
        self.rim = np.unique(self.boundary_owner)
        near, far = self.on_both_sides(self.extend(self.region * 1.0)).T
        self.between_regions = near != far
        own = np.arange(*self._cell_map.local_range, dtype=float)
        self.global_index = self.extend(own)[:local].astype(np.int64)

    @functools.cached_property
    def within_region(self) -> Mask:
        """Whether each face of each cell leads to another cell of the same region."""
        within: Mask = (self.cell_faces < self.interior) & ~self.between_regions[self.cell_faces]
        return within

    @property
    def index_in_mesh_file(self) -> Indices:
        index: Indices = self.domain.mesh.topology.original_cell_index[self.in_mesh[: self.cells]]
        return index

    @property
    def compact_type(self) -> type[np.floating]:
        """Single precision on a large mesh. Only for factors whose rounding no balance sees."""
        return np.float32 if self.is_large else np.float64

    def trim_heap(self) -> None:
        """On a large mesh, give freed memory back, since the next arrays may not fit its gaps."""
        if self.is_large:
            trim_heap()

    def compact(self, factors: Floats) -> Floats:
        """Return the factors in the `compact_type`."""
        return factors.astype(self.compact_type, copy=False)

    def on_boundary(self, name: str) -> Mask:
        """Which of the boundary faces belong to this boundary."""
        mask: Mask = self.boundary_index == self.domain.boundaries.index(name)
        return mask

    def on_both_sides(self, field: Floats) -> Floats:
        """A field's values as [face, side]."""
        columns = np.ascontiguousarray(field).reshape(self.slots, int(np.prod(field.shape[1:])))
        sides = _both_sides(columns, self.owner, self.neighbour)
        return sides.reshape(self.faces, 2, *field.shape[1:])

    def extend(self, owned: Floats, outside: Floats | float | None = None) -> Floats:
        """A field from its owned values. Boundary slots repeat the cell unless given."""
        field = np.empty((self.slots, *owned.shape[1:]))
        field[: self.cells] = owned
        self.update_ghosts(field)
        field[self.outside] = owned.take(self.boundary_owner, 0) if outside is None else outside
        return field

    def with_ghosts(self, owned: Floats) -> Floats:
        """A field without its boundary slots. On one rank it is the array given."""
        if not self._is_shared:
            return owned
        field = np.empty((self.local, *owned.shape[1:]))
        field[: self.cells] = owned
        self.update_ghosts(field)
        return field

    @functools.cached_property
    def across_with_ghosts(self) -> Indices:
        """`across`, with rows for the ghosts too. What is not a cell here is `local` or more."""
        if not self._is_shared:
            return self.across
        named = np.append(self.global_index, -1)[np.minimum(self.across, self.local)]
        wanted = self.with_ghosts(named * 1.0)[self.cells :].astype(np.int64)
        known = np.argsort(self.global_index)
        found = known[np.searchsorted(self.global_index, wanted, sorter=known) % max(1, self.local)]
        of_ghosts = np.where(self.global_index[found] == wanted, found, self.local)
        return np.vstack([self.across, of_ghosts.astype(np.uint32)])

    def update_ghosts(self, field: Floats) -> None:
        if not self._is_shared:
            return
        vector, buffer = self._buffer(field)
        buffer[self._sent] = field[self._shared]
        with timed("halo exchanges"):
            vector.scatter_forward()
        field[self.cells : self.local] = buffer[self.cells :]

    def add_ghosts(self, field: Floats) -> None:
        """Move the ghosts' values to their owners, and add them there: the update's transpose."""
        if not self._is_shared:
            return
        vector, buffer = self._buffer(field)
        buffer[self._sent], buffer[self.cells :] = 0.0, field[self.cells : self.local]
        with timed("halo exchanges"):
            vector.scatter_reverse(dolfinx.la.InsertMode.add)
        field[self._shared] += buffer[self._sent]
        field[self.cells : self.local] = 0.0

    def _buffer(self, field: Floats) -> tuple[dolfinx.la.Vector, Floats]:
        width = math.prod(field.shape[1:])
        if width not in self._buffers:
            self._buffers[width] = dolfinx.la.vector(self._cell_map, width)
        vector = self._buffers[width]
        return vector, vector.array.reshape(self.local, *field.shape[1:])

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

    def add_outflow(self, net: Floats, flux: Floats, factor: Floats) -> None:
        """Add the outflow of `factor` × `flux` to the `net` outflow of each owned cell."""
        _add_outflow(net, flux, factor, self.owner, self.neighbour)

    def outflow_transposed(self, weights: Floats) -> Floats:
        """Return the derivative of Σ weights × `outflow` by the flux through each face.

        A face between two ranks is on both, so each takes half.
        """
        field = self.extend(weights, 0.0)
        return _difference(field, self.owner, self.neighbour, self.cells, self.local)

    def vector_of(self, flux: Floats) -> Floats:
        """The vector in each owned cell that best fits the fluxes through its faces."""
        faces = self.cell_faces, self.normal, self.area
        return _vector_of(flux, *faces, self.dimension)[:, : self.dimension]

    def reduced(self, values: ArrayLike, how: MPI.Op = MPI.SUM) -> Floats:
        """Each of a few values, combined over all ranks."""
        result = np.array(values, float)
        if self._is_shared:
            with timed("reductions"):
                self.comm.Allreduce(MPI.IN_PLACE, result, how)
        return result

    def total(self, values: Floats) -> float:
        """The sum over all ranks."""
        return self._combined(np.add.reduce(values, None, float), MPI.SUM)

    def largest(self, values: Floats) -> float:
        """The largest value on any rank."""
        return self._combined(np.maximum.reduce(values, None, float, initial=-np.inf), MPI.MAX)

    def mean(self, values: Floats, weights: Floats) -> float:
        """The weighted mean over all ranks, or 0 if nothing has weight."""
        weighted, weight = self.reduced(np.array([values @ weights, weights.sum()])).tolist()
        return weighted / weight if weight else 0.0

    def _combined(self, value: float, how: MPI.Op) -> float:
        return float(self.reduced([value], how)[0] if self._is_shared else value)


@kernel
def _both_sides(field: Floats, owner: Indices, neighbour: Indices) -> Floats:
    sides = np.empty((len(owner), 2, field.shape[1]))
    for k in range(field.shape[1]):
        for face in range(len(owner)):
            sides[face, 0, k], sides[face, 1, k] = field[owner[face], k], field[neighbour[face], k]
    return sides


@kernel
def _add_outflow(
    net: Floats, flux: Floats, factor: Floats, owner: Indices, neighbour: Indices
) -> None:
    for face in range(len(owner)):
        through = factor[face] * flux[face]
        net[owner[face]] += through
        if neighbour[face] < len(net):
            net[neighbour[face]] -= through


@kernel
def _difference(
    field: Floats, owner: Indices, neighbour: Indices, cells: int, local: int
) -> Floats:
    across = np.empty(len(owner))
    for face in range(np.uint64(len(owner))):
        share = 0.5 if cells <= neighbour[face] < local else 1.0
        across[face] = share * (field[owner[face]] - field[neighbour[face]])
    return across


@kernel
def _vector_of(
    flux: Floats, cell_faces: Indices, normal: Floats, area: Floats, dimension: int
) -> Floats:
    vectors = np.empty((len(cell_faces), 3))
    for cell in range(len(cell_faces)):
        moment, summed = padding(dimension, 1.0), ZERO
        for j in range(cell_faces.shape[1]):
            face = cell_faces[cell, j]
            moment = with_square(moment, area[face], row(normal, face))
            summed = moved(summed, flux[face], row(normal, face))
        set_row(vectors, cell, applied(inverse(moment), summed))
    return vectors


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
