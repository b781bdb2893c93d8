"""`tcfem new` and `tcfem schema`."""

import json
import os
from pathlib import Path

import tomli_w

from tcfem._errors import InputError
from tcfem.case.json_schema import case_schema
from tcfem.case.material_file import LIBRARY
from tcfem.inputs.files import is_file, locate, read_toml
from tcfem.inputs.hints import quoted

SCHEMA = "tcfem-case.schema.json"

_ROUND = """script = "{geometry}"  # "column" is 1D; "cylinder" resolves the radius too
diameter = "100 mm"
length = "200 mm"
resolution = "resolution"
"""
_FILE = """file = {file}
# length_unit = "mm"  # of a mesh that is not in metres; a STEP file states its own
# cell_size = "5 mm"  # of CAD; by default there are about 20,000 cells
# dimension = 2       # of a plane mesh
{resolution}
[geometry.groups]  # `tcfem mesh` on the file lists its groups, and where they are
bed = "rest"
inlet = {{ {axis} = "min" }}  # or a group's name or number, or {{ entities = [7] }}
outlet = {{ {axis} = "max" }}
wall = "rest"
"""
_CASE = """#:schema {schema}
format = 1
title = {title}

[parameters]  # what `--set`, `tcfem sweep` and `tcfem fit` can change
mass_flow = "1 g/s"
inlet_temperature = "25 degC"
relative_humidity = "60 %"
{resolution}
[geometry]
{geometry}
[materials.sorbent]  # `tcfem materials` lists the library; any key here replaces the file's
file = {material}
{kinetics}
[regions]
bed = {{ type = "bed", material = "sorbent" }}  # or a channel, a solid or a fluid

[boundaries.inlet]
type = "inlet"
mass_flow = "mass_flow"
temperature = "inlet_temperature"  # any number here can follow time, as {{ file = "lab.csv" }}
relative_humidity = "relative_humidity"

[boundaries.outlet]
type = "outlet"

[boundaries.wall]
type = "wall"
heat_transfer = {{ value = "1 W/(m2 K)", assumed = "a value can carry its origin, like this" }}
ambient_temperature = "25 degC"

[initial]
temperature = "25 degC"
conversion = 0  # dry

[stop]
time = "12 h"
# conversion = {{ above = "99 %" }}

[output]
every = "1 h"  # fields for ParaView
"""


def schema_text() -> str:
    return json.dumps(case_schema(), indent=1) + "\n"


def new(path: Path, geometry: str, material: str, axis: str) -> str:
    """Writes a case, and the schema beside it. Returns what to do next."""
    path = path if path.suffix == ".toml" else path.with_name(f"{path.name}.toml")
    if not path.parent.is_dir():
        raise InputError(f"{path}: its folder does not exist. Create it.")
    try:
        filed = locate(material, ".toml", Path(), LIBRARY)
    except ValueError as error:
        raise InputError(f"--material: {error}") from None
    resolution = "resolution = 1  # 2 halves the cell size\n"
    if geometry.lower() in ("column", "cylinder"):
        shape = _ROUND.format(geometry=geometry.lower())
    elif is_file(file := Path(geometry)):
        from tcfem.case.mesh_file import MESHED_HERE

        resolution *= file.suffix.lower() in MESHED_HERE
        used = 'resolution = "resolution"\n' * bool(resolution)
        shape = _FILE.format(
            file=_text(os.path.relpath(file, path.parent)), axis=axis, resolution=used
        )
    else:
        raise InputError(
            f"--geometry: there is no file {quoted(geometry)}. Give one, or column or cylinder."
        )
    reaction = read_toml(filed).get("reaction", {})
    lacks = (
        isinstance(reaction, dict)
        and "steps" in reaction
        and "frequency_factor" not in str(reaction)
    )
    text = _CASE.format(
        schema=SCHEMA,
        title=_text(path.stem),
        resolution=resolution,
        geometry=shape,
        material=_text(
            filed.stem if filed.parent == LIBRARY else os.path.relpath(filed, path.parent)
        ),
        kinetics='# reaction.frequency_factor = "1e-4 1/s"  # none is known: give your own\n'
        * lacks,
    )
    try:
        with path.open("x", encoding="utf-8") as written:
            written.write(text)
    except FileExistsError:
        raise InputError(f"{path}: exists. Choose another name.") from None
    if not (beside := path.with_name(SCHEMA)).exists():
        beside.write_text(schema_text(), encoding="utf-8")
    return f"Wrote {path}. Edit it, look at it with `tcfem mesh`, and then `tcfem run` it."


def _text(value: str) -> str:
    """As a TOML string."""
    return tomli_w.dumps({"k": value}).removeprefix("k = ").strip()
