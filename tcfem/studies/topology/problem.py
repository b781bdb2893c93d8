"""From a file with a `[topology]` table to a checked problem."""

import json
from collections.abc import Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from tcfem._errors import InputError
from tcfem.case import ReactorCase
from tcfem.case.tables import Bed
from tcfem.inputs.hints import quoted, suggest
from tcfem.inputs.parameters import Parameters
from tcfem.inputs.schema import split_origins, validate
from tcfem.materials.dense import Solid
from tcfem.mesh import elements, tables
from tcfem.mesh.cache import mesh_folder
from tcfem.results.figure_names import figure_names
from tcfem.studies.subject import Subject
from tcfem.studies.topology import simplices
from tcfem.studies.topology.surroundings import ROOT, Faces, Surroundings
from tcfem.studies.topology.tables import FinsFile

MAX_CELLS = 200_000
# With fewer cells across the least thickness than these, fins come out crude, or not at all.
_FEW_ACROSS, _FEWEST_ACROSS = 1.95, 1.0


class Problem:
    """A case with a region in which to design fins. `settings` replace the case's parameters."""

    def __init__(
        self, path: Path, document: dict[str, Any], settings: Mapping[str, float | str]
    ) -> None:
        self.path, self.arguments = path, (path, document, dict(settings))
        values, _ = split_origins(document, str(path))
        self.file: FinsFile = validate(FinsFile, values, Parameters(), str(path))
        self.design, self.point = self.file.topology, Subject(path, self.file, settings).point({})
        if not isinstance(case := self.point.case, ReactorCase):
            raise InputError(f"{path}: case: {case.name} is a plant. Give the case of a reactor.")
        self.case = case
        self.aim, self.sign = ("maximise", -1) if self.file.minimise is None else ("minimise", 1)
        self.figure = self._figure()
        self.region, self.metal = self._region(), self._metal()
        self.surroundings = Surroundings.of(self.case, self.region)
        if case._geometry.dimension == 3 and not find_spec("mmgpy"):
            raise InputError(f"{path}: fins in 3D are meshed by Mmg. Run: pip install mmgpy")
        self.mesh = mesh_of(self.case)
        self.in_region = self.mesh.regions == self.surroundings.design
        self.warnings: list[str] = []
        self._check_mesh()

    @cached_property
    def key(self) -> str:
        """It is the same for two problems only if one can go on with the other's search."""
        design = self.design.model_dump(exclude={"depth", "shape_iterations"})
        return json.dumps([self.point.key[-10:], self.aim, self.figure, self.file.seed, design])

    @property
    def depth(self) -> float:
        """The length to which a plane section is drawn out as a solid."""
        return self.design.depth or float(np.ptp(self.mesh.points, axis=0).max())

    @property
    def name_of_fins(self) -> str:
        geometry, name = self.case._geometry, "fins"
        while name in map(str.lower, (*geometry.regions, *geometry.boundaries)):
            name = f"new_{name}"
        return name

    def _figure(self) -> str:
        wanted, names = getattr(self.file, self.aim), figure_names(self.case)
        if found := next((name for name in names if name.lower() == wanted.strip().lower()), None):
            return found
        fault = f"{quoted(wanted)} is not a figure of the summary. {suggest(wanted, names)}"
        raise InputError(f"{self.path}: {self.aim}: {fault}")

    def _refusal(self, key: str, fault: str) -> InputError:
        return InputError(f"{self.path}: topology.{key}: {fault}")

    def _among(self, key: str, names: list[str], kind: str) -> str:
        wanted: str = getattr(self.design, key)
        if found := next((name for name in names if name.lower() == wanted.lower()), None):
            return found
        fix = suggest(wanted, names) if names else "Add one to the case."
        raise self._refusal(key, f"{quoted(wanted)} is no {kind} of {self.case.name}. {fix}")

    def _region(self) -> str:
        setup = self.case._setup
        beds = [name for name, region in setup.regions.items() if isinstance(region, Bed)]
        region = self._among("region", beds, "bed")
        for name, contact in setup.contacts.items():
            if region in contact.between:
                raise self._refusal(
                    "region",
                    f"the case's contacts.{name} would lie under the roots of the fins as well. "
                    "Remove that contact.",
                )
        return region

    def _metal(self) -> str:
        materials = self.case._materials.items()
        solids = [name for name, material in materials if isinstance(material, Solid)]
        return self._among("metal", solids, "solid material")

    def _check_mesh(self) -> None:
        mesh, top, count = self.mesh, self.case._geometry.dimension, int(self.in_region.sum())
        if not 0 < count <= MAX_CELLS:
            fault = f"has {count:,} cells. Mesh it with 1 to {MAX_CELLS:,}."
            raise self._refusal("region", fault)
        widths = elements.volumes(mesh.points, mesh.cells[self.in_region], top) ** (1 / top)
        across = self.design.least_thickness / np.quantile(widths, 0.9)
        fault = f"spans only {across:.2g} cells, and should span 2. Raise it, or refine the mesh."
        if across < _FEWEST_ACROSS:
            raise self._refusal("least_thickness", fault)
        if across < _FEW_ACROSS:
            self.warnings.append(f"topology.least_thickness {fault}")
        split = simplices.as_simplices(mesh)
        border = Faces(split).around(split.regions, self.surroundings.design, self.surroundings)
        if not (border.kinds == ROOT).any():
            raise self._refusal(
                "region",
                "touches no solid, no fluid and no wall that passes heat, so fins could stand on "
                "nothing. Give the case one of those.",
            )


def mesh_of(case: ReactorCase) -> tables.Tables:
    """Return the whole mesh of a case, in the order of its file."""
    stored, _ = tables.read(mesh_folder(case._script, case._geometry))
    return tables.Tables._make(map(np.array, stored))
