"""A checked Gmsh mesh as plain arrays on disk, of which each rank can read its own slice."""

from pathlib import Path
from typing import Any, NamedTuple

import dolfinx.io.gmsh
import dolfinx.mesh
import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem._errors import InputError
from tcfem.geometry import Geometry
from tcfem.geometry._base import gmsh_session

# By dimension and corners.
CELL_NAMES = {
    (1, 2): "interval",
    (2, 3): "triangle",
    (2, 4): "quadrilateral",
    (3, 4): "tetrahedron",
    (3, 8): "hexahedron",
}
_CELL_TYPES = {2: "triangles", 3: "quadrilaterals", 4: "tetrahedra", 5: "hexahedra"}


class Tables(NamedTuple):
    """Cells and named facets as rows of points, with their places in the geometry's names.

    Checkpoints count cells in this order: by physical group, then as Gmsh lists them.
    """

    points: Floats
    cells: Indices
    regions: Indices
    facets: Indices
    boundaries: Indices


def read(folder: Path) -> Tables:
    """Mapped, so that only what is used is read."""
    try:
        return Tables(*(np.load(folder / f"{name}.npy", mmap_mode="r") for name in Tables._fields))
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{folder}: the cached mesh is damaged ({error}). Delete it.") from None


def write(msh: Path, geometry: Geometry, script: Path, folder: Path) -> None:
    with gmsh_session() as gmsh:
        gmsh.merge(str(msh))
        model, top = gmsh.model, geometry.dimension
        _check(model, geometry, script)
        points = dolfinx.io.gmsh.extract_geometry(model)[:, :top]
        cells = _named(model, top, geometry.regions)
        tables = Tables(points, *cells, *_named(model, top - 1, geometry.boundaries))
    folder.mkdir()
    for name, array in tables._asdict().items():
        np.save(folder / f"{name}.npy", np.ascontiguousarray(array))


def _named(model: Any, dimension: int, names: tuple[str, ...]) -> tuple[Indices, Indices]:
    """With the corners in DOLFINx's order."""
    rows, places = [], []
    for group in model.getPhysicalGroups(dimension):
        for entity in model.getEntitiesForPhysicalGroup(*group):
            _, tags, nodes = model.mesh.getElements(dimension, entity)
            for listed, corners in zip(tags, nodes, strict=True):
                rows.append(corners.reshape(len(listed), -1).astype(np.int64) - 1)
                places.append(np.full(len(listed), names.index(model.getPhysicalName(*group))))
    if not rows:
        return np.empty((0, 1), np.int64), np.empty(0, np.int32)
    kind = dolfinx.mesh.CellType[CELL_NAMES[dimension, count := rows[0].shape[1]]]
    order = dolfinx.io.gmsh.cell_perm_array(kind, count)
    return np.concatenate(rows)[:, order], np.concatenate(places).astype(np.int32)


def _check(model: Any, geometry: Geometry, script: Path) -> None:
    top = geometry.dimension
    types = model.mesh.getElementTypes(top)
    if len(types) != 1 or types[0] not in _CELL_TYPES:
        kinds = ", ".join(_CELL_TYPES.values())
        raise InputError(
            f"{script}: the mesh has {len(types)} cell types of dimension {top}, or an unsupported "
            f"one. Mesh it at first order with only one of: {kinds}."
        )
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
