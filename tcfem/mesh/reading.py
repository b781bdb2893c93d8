"""A mesh as its file or script has it, from Gmsh or through meshio."""

import contextlib
import io
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem._errors import InputError
from tcfem.case.mesh_file import CAD, MESHED_HERE, MeshFile
from tcfem.geometry._base import gmsh_session
from tcfem.geometry._extruded import MAX_CELLS
from tcfem.inputs.hints import quoted
from tcfem.inputs.scale import scale
from tcfem.mesh import elements

# Of CAD without a cell_size.
_DEFAULT_CELLS = 20_000
# The area or volume of Gmsh's simplices over that of a square or cube of their size.
_FILL = {2: 0.43, 3: 0.21}
_MESHIO_KINDS = {"line": (1, 2), "triangle": (2, 3), "quad": (2, 4), "tetra": (3, 4)} | {
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}


@dataclass(frozen=True)
class Group:
    """Some of the cells, or some of the facets. An `entity` is a CAD volume or surface."""

    of_cells: bool
    number: int | None
    name: str
    members: Indices
    entity: bool = False


@dataclass(frozen=True)
class Raw:
    dimension: int
    points: Floats
    cells: Indices
    facets: Indices
    groups: list[Group]

    def of_one_kind(self) -> "Raw":
        """Split into simplices, unless it is of one kind that DOLFINx takes."""
        if elements.kinds(self.cells) in ([4], [3], [8]):
            return self
        cells, of_cell = elements.simplices(self.cells, self.dimension)
        facets, of_facet = elements.simplices(self.facets, self.dimension - 1)
        groups = [
            replace(
                g, members=np.flatnonzero(np.isin(of_cell if g.of_cells else of_facet, g.members))
            )
            for g in self.groups
        ]
        return Raw(self.dimension, self.points, cells, facets, groups)


def read_msh(path: Path) -> Raw:
    with gmsh_session() as gmsh:
        gmsh.merge(str(path))
        return _from_gmsh(gmsh.model)


def read_file(geometry: MeshFile) -> Raw:
    """In metres."""
    path, suffix = geometry.path, geometry.path.suffix.lower()
    unit = scale(geometry.length_unit or "m").size
    try:
        with path.open("rb") as file:
            version = re.search(rb"\$MeshFormat\s+(\d)", head := file.read(1_000_000))
        if suffix in MESHED_HERE:
            raw, unit = _meshed(geometry, unit)
        elif version and version[1] != b"2":
            raw = read_msh(path)
        else:
            # Gmsh would give each element of a version 2 file the groups of its whole entity.
            raw = _from_meshio(path, "gmsh" if version else None, head)
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # Neither library raises anything narrower.
        fix = "Export it again, as STEP or as Gmsh's .msh"
        if isinstance(error, ImportError):
            fix = f"Install what reads it: pip install {error.name}"
        cause = "not a format that meshio reads" if isinstance(error, SystemExit) else error
        raise InputError(
            f"{path}: cannot be read: {str(cause)[:200].rstrip('.')}. {fix}."
        ) from None
    return replace(raw, points=raw.points * unit)


def _meshed(geometry: MeshFile, unit: float) -> tuple[Raw, float]:
    """The mesh, and the size in metres of the unit that it is in."""
    path, is_cad = geometry.path, geometry.path.suffix.lower() in CAD
    with gmsh_session() as gmsh, _muted():
        model, option = gmsh.model, gmsh.option.setNumber
        if is_cad:
            shapes = model.occ.importShapes(str(path))
            if len(shapes) > 1:
                # Glued, so that touching volumes share their faces.
                model.occ.fragment(shapes, [])
            model.occ.synchronize()
            option("Mesh.MeshSizeFromCurvature", 12)
            option("Mesh.MeshSizeExtendFromBoundary", 0)
        else:
            gmsh.open(str(path))
        if (stated := _unit_of_cad(path)) is not None:
            # OpenCASCADE has turned the file's own unit into millimetres.
            unit = 1e-3 * (unit / stated if geometry.length_unit else 1.0)
        if (top := model.getDimension()) < 2:
            raise InputError(f"{path}: holds no surface or volume. Export the solid bodies.")
        size = geometry.cell_size and geometry.cell_size / unit
        if is_cad or size:
            room = _room(gmsh, top, is_cad) / _FILL[top]
            size = size or (room / _DEFAULT_CELLS) ** (1 / top)
            if (cells := room * (geometry.resolution / size) ** top) > MAX_CELLS:
                raise InputError(
                    f"{path}: geometry.cell_size: gives about {cells:.1e} cells; the limit is "
                    f"{MAX_CELLS:,}. Raise it, or check length_unit."
                )
            option("Mesh.MeshSizeMax", size)
        option(
            "Mesh.MeshSizeFactor",
            gmsh.option.getNumber("Mesh.MeshSizeFactor") / geometry.resolution,
        )
        model.mesh.generate(top)
        if is_cad and top == 3:
            model.mesh.optimize("Netgen")
        return _from_gmsh(model), unit


def _room(gmsh: Any, top: int, is_cad: bool) -> float:
    """The volume or area to mesh; of a script, that of its box."""
    if is_cad:
        return float(sum(abs(gmsh.model.occ.getMass(*e)) for e in gmsh.model.getEntities(top)))
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    return float(np.prod(np.sort(high - low)[-top:]))


def _unit_of_cad(path: Path) -> float | None:
    if path.suffix.lower() not in CAD or path.suffix.lower() == ".brep":
        return None
    text = path.read_bytes().upper()
    if re.search(rb"CONVERSION_BASED_UNIT\s*\(\s*'INCH|4HINCH", text):
        return 0.0254
    prefix = re.search(rb"SI_UNIT\s*\(\s*\.?([A-Z]*)[.$]\s*,\s*\.METRE", text)
    return {b"": 1.0, b"CENTI": 1e-2, b"MICRO": 1e-6}.get(prefix[1] if prefix else b"MILLI", 1e-3)


@contextlib.contextmanager
def _muted() -> Iterator[None]:
    """OpenCASCADE prints its remarks past Gmsh's own switch."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _from_gmsh(model: Any) -> Raw:
    """Cells come by physical group and then by entity, the order in which checkpoints count."""
    tags, coordinates, _ = model.mesh.getNodes()
    by_tag = np.argsort(tags)
    top = max((d for d in range(4) if len(model.mesh.getElementTypes(d))), default=0)
    rows, groups = [], []
    for dimension in top, top - 1:
        physical = {
            tag: model.getEntitiesForPhysicalGroup(dimension, tag).tolist()
            for _, tag in model.getPhysicalGroups(dimension)
        }
        listed = [*physical.values(), [tag for _, tag in model.getEntities(dimension)]]
        blocks, spans, count = [], {}, 0
        for entity in dict.fromkeys(entity for entities in listed for entity in entities):
            first = count
            for kind, own, nodes in zip(*model.mesh.getElements(dimension, entity), strict=True):
                corners = nodes.reshape(len(own), -1)[:, : model.mesh.getElementProperties(kind)[5]]
                blocks.append(by_tag[np.searchsorted(tags, corners, sorter=by_tag)])
                count += len(own)
            spans[entity] = np.arange(first, count)
        rows.append(elements.stacked(blocks))
        for tag, entities in physical.items():
            members = np.concatenate([np.empty(0, int), *(spans[entity] for entity in entities)])
            groups.append(
                Group(dimension == top, tag, model.getPhysicalName(dimension, tag), members)
            )
        groups += [Group(dimension == top, tag, "", span, True) for tag, span in spans.items()]
    return Raw(top, coordinates.reshape(-1, 3), rows[0], rows[1], groups)


def _from_meshio(path: Path, file_format: str | None, head: bytes) -> Raw:
    import meshio

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        mesh = meshio.read(path, file_format)
    top, rows, groups = max((block.dim for block in mesh.cells), default=0), [], []
    # meshio keeps only one of the groups that share a name.
    named = re.findall(rb'^(\d) +(\d+) +"(.*)"', head, re.M) if file_format else []
    names = {(int(d), int(number)): name.decode(errors="replace") for d, number, name in named}
    whole = [k for k, v in mesh.cell_data.items() if all(np.ndim(a) == 1 and _whole(a) for a in v)]
    # The first array of whole numbers is taken for the groups.
    marks = min(whole, key=lambda key: key != "gmsh:physical", default=None)
    for dimension in top, top - 1:
        own = [i for i, block in enumerate(mesh.cells) if block.dim == dimension > 0]
        listed = elements.stacked([_corners(mesh.cells[i], path) for i in own])
        starts = np.cumsum([0, *(len(mesh.cells[i]) for i in own)])
        # An element is listed once for each group that it is in.
        keys = elements.keys(listed, len(mesh.points))
        _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
        place = np.argsort(np.argsort(first))[copy_of]
        rows.append(listed[np.sort(first)])
        for key in {marks, "gmsh:geometrical"} & mesh.cell_data.keys() if own else ():
            numbers = np.concatenate([mesh.cell_data[key][i] for i in own]).astype(int)
            for number in np.unique(numbers[(numbers != 0) | (file_format is None)]).tolist():
                members, entity = np.unique(place[numbers == number]), key != marks
                name = "" if entity else names.get((dimension, number), "")
                groups.append(Group(dimension == top, number, name, members, entity))
        for name, sets in mesh.cell_sets.items():
            parts = [
                s + np.array(sets[i], int)
                for s, i in zip(starts, own, strict=False)
                if sets[i] is not None
            ]
            if not name.startswith("gmsh:") and any(part.size for part in parts):
                groups.append(Group(dimension == top, None, name, place[np.concatenate(parts)]))
    points = np.pad(mesh.points.astype(float), ((0, 0), (0, 3 - mesh.points.shape[1])))
    return Raw(top, points, rows[0], rows[1], groups)


def _whole(values: np.ndarray) -> bool:
    return values.dtype.kind in "iu"


def _corners(block: Any, path: Path) -> Indices:
    if (kind := _MESHIO_KINDS.get(block.type.rstrip("0123456789"))) is None:
        raise InputError(
            f"{path}: has cells of the type {quoted(block.type)}. Mesh it with triangles, "
            "quadrilaterals, tetrahedra, pyramids, prisms or hexahedra."
        )
    corners: Indices = block.data[:, : kind[1]].astype(np.int64)
    return corners
