"""The fins as a geometry and a case of their own, measured on the mesh that will be run."""

from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import tomli_w

from tcfem.case import load_reactor
from tcfem.case.resolved import resolved
from tcfem.mesh.tables import Tables
from tcfem.results.files import replace_text, replacing
from tcfem.studies.topology import outline, tetrahedra
from tcfem.studies.topology.measures import Measures, measures
from tcfem.studies.topology.problem import Problem, mesh_of

CASE = "optimised.toml"
_GEOMETRY = {2: "optimised.geo", 3: "optimised.msh"}
# By dimension: the size of the new cells, as a share of the least thickness.
_CELL = {2: 0.5, 3: 1.0}
_ATTEMPTS = 6


class Shape(Protocol):
    """Fins that can be drawn. Their meshed walls may be off by `tolerance` least thicknesses."""

    tolerance: float

    def fins(self, share: float, thickness: float) -> Tables | None: ...


class Sharp(NamedTuple):
    """The two files, the mesh with its names in the order of `Surroundings`, and its measures."""

    case: Path
    geometry: Path
    mesh: Tables
    measures: Measures


def sharpened(problem: Problem, shape: Shape, folder: Path) -> Sharp | None:
    """Draw and mesh the fins, again and again until they measure up to both constraints.

    Return None if no fins of that thickness fit within the metal.
    """
    least, share = problem.design.least_thickness, problem.design.share
    top = problem.case._geometry.dimension
    drawn, allowed = thickness_to_draw(least, shape.tolerance), share
    for _ in range(_ATTEMPTS):
        if (drawing := shape.fins(allowed, drawn)) is None:
            return None
        mesh = _written(problem, drawing, shape.tolerance * least, folder)
        found = measures(mesh, problem.surroundings, least)
        if found.thickness >= least and found.share <= share:
            break
        if found.thickness < least:
            drawn *= min(1.15, (1 + shape.tolerance / 2) * least / found.thickness)
        if found.share > share:
            allowed *= 0.999 * share / found.share
    return Sharp(folder / CASE, folder / _GEOMETRY[top], mesh, found)


def thickness_to_draw(least: float, tolerance: float) -> float:
    """Return a thickness that stays above the least when meshing moves both walls in."""
    return least * (1 + 2.5 * tolerance)


def _written(problem: Problem, shape: Tables, tolerance: float, folder: Path) -> Tables:
    """Write the geometry and the case, and return the mesh that a run of them gets."""
    geometry, least = problem.case._geometry, problem.design.least_thickness
    top, regions = geometry.dimension, (*geometry.regions, problem.name_of_fins)
    if top == 2:
        script = outline.as_script(shape, regions, geometry.boundaries, tolerance)
        replace_text(folder / _GEOMETRY[2], script)
    else:
        shape = tetrahedra.remeshed(shape, _CELL[3] * least, tolerance)
        with replacing(folder / _GEOMETRY[3]) as partial:
            tetrahedra.write_mesh(partial, shape, regions, geometry.boundaries)
    document, traces = _case(problem, shape, regions)
    for name, text in (traces | {CASE: tomli_w.dumps(document)}).items():
        replace_text(folder / name, text)
    case = load_reactor(folder / CASE)
    mesh, own = mesh_of(case), case._geometry
    return mesh._replace(
        regions=np.array([*map(regions.index, own.regions)])[mesh.regions],
        boundaries=np.array([*map(geometry.boundaries.index, own.boundaries)])[mesh.boundaries],
    )


def _case(
    problem: Problem, shape: Tables, regions: tuple[str, ...]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the case with the new geometry, and the files of its long traces."""
    (document, traces), geometry = resolved(problem.case), problem.case._geometry
    document["regions"][regions[-1]] = {"type": "solid", "material": problem.metal}
    groups: dict[str, int] = {}
    # A script may name a part that has no cells or faces, but a case with a file may not.
    for key, names, places in (
        ("regions", regions, shape.regions),
        ("boundaries", geometry.boundaries, shape.boundaries),
    ):
        present = {names[place]: int(place) + 1 for place in np.unique(places)}
        groups |= present
        for table in document, *document.get("phases", {}).values():
            if key in table:
                table[key] = {name: each for name, each in table[key].items() if name in present}
    table = {"file": _GEOMETRY[geometry.dimension], "dimension": geometry.dimension}
    table |= {"axisymmetric": geometry.axisymmetric, "repeats": geometry.copies, "groups": groups}
    parameters = {}
    if geometry.dimension == 2:
        table |= {"cell_size": _CELL[2] * problem.design.least_thickness}
        table["resolution"], parameters["resolution"] = "resolution", 1
    title = f"{document['title'] or problem.case.name}, with optimised fins"
    return document | {"title": title, "parameters": parameters, "geometry": table}, traces
