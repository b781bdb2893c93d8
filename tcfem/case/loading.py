"""From a case file to a validated Case."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tcfem._errors import InputError
from tcfem.case import mesh_file
from tcfem.case.consistency import faults
from tcfem.case.material_file import MaterialEntry
from tcfem.case.script import geometry_class, script_error
from tcfem.case.spelling import respelt
from tcfem.case.tables import Channel, Setup
from tcfem.geometry import Geometry
from tcfem.inputs.files import is_file, locate, read_toml, shipped
from tcfem.inputs.hints import quoted, suggest
from tcfem.inputs.parameters import Parameters
from tcfem.inputs.schema import Origin, split_origins, validate
from tcfem.materials.kinds import Filling


@dataclass(frozen=True, repr=False)
class Case:
    """A validated case, made by `load_case`.

    Public: `name`, `path`, and `parameters`, which maps each parameter to its value in SI.
    """

    path: Path
    parameters: Mapping[str, float | str]
    _described: Mapping[str, str]
    _script: Path  # or the mesh or CAD file
    _geometry: Geometry
    _materials: Mapping[str, Filling]
    _setup: Setup
    _values: Mapping[str, Origin]

    @property
    def name(self) -> str:
        return self.path.stem

    def __repr__(self) -> str:
        return f"<Case {self.name}>"

    def _material_of(self, region: str) -> Filling | None:
        table = self._setup.regions[region]
        return None if isinstance(table, Channel) else self._materials[table.material]


def load_case(case: str | os.PathLike[str], /, **overrides: float | str) -> Case:
    """Read and check a case file or a shipped case, with some of its parameters replaced.

    >>> load_case("tubular", mass_flow="0.03 kg/s").parameters["mass_flow"]
    0.03

    Raises InputError.
    """
    try:
        path = locate(os.fspath(case), ".toml", Path(), shipped("cases"))
    except ValueError as error:
        raise InputError(str(error)) from None
    source = str(path)
    document, origins = split_origins(read_toml(path), source)
    known = ["parameters", "geometry", "materials", *Setup.model_fields]
    if stray := next((key for key in document if key not in known), None):
        raise InputError(f"{path}: {stray}: unknown key. {suggest(stray, known)}")

    entries = [MaterialEntry(*item, path) for item in _take(document, "materials", path).items()]
    constants = {name: value for entry in entries for name, value in entry.constants().items()}
    parameters = Parameters(_take(document, "parameters", path), overrides, constants, source)
    script, geometry = _geometry(_take(document, "geometry", path), document, parameters, path)
    materials = {entry.name: entry.resolve(parameters) for entry in entries}
    setup = respelt(validate(Setup, document, parameters, source), geometry, materials)
    if fault := next(faults(setup, geometry, materials), None):
        raise InputError(f"{path}: {fault}")
    if idle := sorted(parameters.overrides.keys() - parameters.used):
        raise InputError(
            f"{path}: --set {idle[0]}: nothing in the case refers to this parameter, so it would "
            "change nothing. Use it in the case, or leave it out."
        )

    for name, value in parameters.overrides.items():
        origins[f"parameters.{name}"] = Origin(value, "set", "for this run")
    for entry in entries:
        origins |= {f"materials.{entry.name}.{key}": item for key, item in entry.origins.items()}
    described = parameters.described()
    return Case(path, parameters.resolved(), described, script, geometry, materials, setup, origins)


def _take(document: dict[str, Any], key: str, path: Path) -> dict[str, Any]:
    table = document.pop(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{path}: {key}: must be a table. Write it under [{key}].")
    return table


def _geometry(
    table: dict[str, Any], document: dict[str, Any], parameters: Parameters, path: Path
) -> tuple[Path, Geometry]:
    keys = {key.lower(): key for key in table}
    if "file" in keys and "script" not in keys:
        name = parameters.text(table.pop(keys["file"]))
        if not is_file(file := path.parent / Path(str(name)).expanduser()):
            raise InputError(
                f"{path}: geometry.file: there is no file {quoted(str(file))}. Give its path from "
                "the case's folder."
            )
        listed = {word: document.get(word) for word in ("regions", "boundaries")}
        names = {
            word: tuple(each) if isinstance(each, dict) else () for word, each in listed.items()
        }
        return file, mesh_file.described(file, table, names, parameters, str(path))
    if (key := keys.get("script")) is None:
        raise InputError(
            f'{path}: geometry.script: missing. Add it, as in script = "tubular", or give a mesh '
            "or CAD `file`."
        )
    try:
        script = locate(str(table.pop(key)), ".py", path.parent, shipped("geometries"))
    except ValueError as error:
        raise InputError(f"{path}: geometry.script: {error}") from None
    try:
        return script, validate(geometry_class(script), table, parameters, str(path), "geometry")
    except InputError:
        raise
    except Exception as error:
        raise script_error(script, error) from error
