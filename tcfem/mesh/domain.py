"""A distributed mesh with named regions and boundaries."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dolfinx.io.gmsh
import dolfinx.mesh
import numpy as np
from mpi4py import MPI

from tcfem._arrays import Indices
from tcfem._errors import InputError
from tcfem.geometry import Geometry
from tcfem.geometry._base import gmsh_session
from tcfem.mesh.cache import mesh_file
from tcfem.mesh.collective import on_root, together

_CELL_TYPES = {2: "triangles", 3: "quadrilaterals", 4: "tetrahedra", 5: "hexahedra"}


@dataclass(frozen=True)
class Domain:
    """Each local cell and facet holds its place in `regions` or `boundaries`, or -1."""

    mesh: dolfinx.mesh.Mesh
    regions: tuple[str, ...]
    region_of_cell: Indices
    boundaries: tuple[str, ...]
    boundary_of_facet: Indices
    axisymmetric: bool = False


def load_domain(script: Path, geometry: Geometry, comm: MPI.Comm) -> Domain:
    """Mesh on rank 0, or read the cached mesh, and share it out with one layer of ghost cells."""
    path = on_root(comm, lambda: mesh_file(script, geometry))
    with contextlib.ExitStack() as stack:
        model = None
        with together(comm):
            if comm.rank == 0:
                model = _read(stack.enter_context(gmsh_session()), path)
                _check(model, geometry, script, comm.size)
        ghosts = dolfinx.mesh.GhostMode.shared_facet
        partitioner = dolfinx.mesh.create_cell_partitioner(ghosts, 2)  # type: ignore[call-arg]
        data = dolfinx.io.gmsh.model_to_mesh(model, comm, 0, geometry.dimension, partitioner)

    def places(tags: Any, names: tuple[str, ...], dimension: int) -> Indices:
        data.mesh.topology.create_entities(dimension)
        entities = data.mesh.topology.index_map(dimension)
        place = np.full(entities.size_local + entities.num_ghosts, -1, np.int32)
        for index, name in enumerate(names):
            if name in data.physical_groups:
                place[tags.find(data.physical_groups[name].tag)] = index
        return place

    cells = places(data.cell_tags, geometry.regions, geometry.dimension)
    facets = places(data.facet_tags, geometry.boundaries, geometry.dimension - 1)
    names = geometry.regions, cells, geometry.boundaries, facets
    return Domain(data.mesh, *names, geometry.axisymmetric)


def _read(gmsh: Any, path: Path) -> Any:
    try:
        gmsh.merge(str(path))
    except Exception as error:  # Gmsh raises nothing narrower.
        raise InputError(f"{path}: the cached mesh is damaged ({error}). Delete it.") from None
    return gmsh.model


def _check(model: Any, geometry: Geometry, script: Path, ranks: int) -> None:
    top = geometry.dimension
    types = model.mesh.getElementTypes(top)
    if len(types) != 1 or types[0] not in _CELL_TYPES:
        kinds = ", ".join(_CELL_TYPES.values())
        raise InputError(
            f"{script}: the mesh has {len(types)} cell types of dimension {top}, or an unsupported "
            f"one. Mesh it at first order with only one of: {kinds}."
        )
    if (cells := len(model.mesh.getElementsByType(types[0])[0])) < ranks:
        raise InputError(f"{script}: the mesh has only {cells} cells. Run it on fewer ranks.")
    if geometry.axisymmetric and (top != 2 or model.mesh.getNodes()[1][::3].min() < -1e-12):
        raise InputError(
            f"{script}: an axisymmetric mesh is 2D, with the radius along x. Set dimension = 2 and "
            "keep it at x >= 0."
        )
    for dimension, declared, word in (
        (top, geometry.regions, "regions"),
        (top - 1, geometry.boundaries, "boundaries"),
    ):
        for group in model.getPhysicalGroups(dimension):
            if (name := model.getPhysicalName(*group)) not in declared:
                raise InputError(f"{script}: the group '{name}' is not in `{word}`. Add it there.")
    for entity in model.getEntities(top):
        if (groups := len(model.getPhysicalGroupsForEntity(*entity))) != 1:
            raise InputError(
                f"{script}: entity {entity[1]} is in {groups} regions. Put it in exactly one."
            )
