"""Cases on tests/data/slab.py, written as Python tables."""

import numpy as np
import tomli_w
from commands import DATA, fields_of

import tcfem

WALL, SYMMETRY = {"type": "wall"}, {"type": "symmetry"}
NAMES = ("left", "right", "first_low", "first_high", "second_low", "second_high", "cuts")
STEAM = {"type": "steam", "viscosity": 1e-5}
# Steam's density per pascal at 500 K.
PER_PASCAL = 0.018015 / (8.314462618 * 500)
KINDS = {
    "plane": "dimension: ClassVar[int] = 2",
    "axisymmetric": "dimension, axisymmetric = 2, True",
    "wedge": "dimension = 3",
}


def solid(conductivity, capacity=1.0):
    return {"type": "solid", "density": capacity, "heat_capacity": 1, "conductivity": conductivity}


def bed(**changes):
    packing = {"porosity": 0.5, "permeability": 1e-12, "bed_conductivity": 0.2}
    return packing | {"solid_density": 2000, "solid_heat_capacity": 500} | changes


def write(folder, first, second, geometry={}, boundaries={}, kind="plane", flow=None, **tables):  # noqa: B006
    """`first` and `second` are the regions' materials, or None for open gas."""
    folder.mkdir(exist_ok=True)
    script = (DATA / "slab.py").read_text().replace(KINDS["plane"], KINDS[kind])
    (folder / "slab.py").write_text(script)
    materials = {name: m for name, m in {"first": first, "second": second}.items() if m}
    regions = {name: {"type": "channel"} for name in ("first", "second")}
    for name, material in materials.items():
        regions[name] = {"type": material.get("type", "bed"), "material": name}
        regions[name] |= {"flow": flow} if flow and material.get("type") == "fluid" else {}
    document = {
        "format": 1,
        "geometry": {"script": "slab.py", **geometry},
        "materials": materials,
        "regions": regions,
        "boundaries": dict.fromkeys(NAMES, SYMMETRY) | boundaries,
        "initial": {"temperature": 500},
        **tables,
    }
    document["output"] = {"views": False} | tables.get("output", {})
    (folder / "case.toml").write_text(tomli_w.dumps(document))
    return folder / "case.toml"


def run(folder, *arguments, **keywords):
    """Runs the case, and requires both balances to close in every phase."""
    result = tcfem.run(write(folder, *arguments, **keywords), folder / "out")
    assert_balanced(result.summary)
    return result


def assert_balanced(summary):
    for part in summary, *summary.get("phases", ()):
        assert part["water_balance_error"] < 1e-6
        assert (part["energy_balance_error"] or 0) < 1e-6


def last_fields(result):
    """The cells' x and y, and the fields at the end, in order of x."""
    *_, (_, mesh) = fields_of(result.folder)
    x, y, _ = mesh.cell_centers().points.T
    order = np.lexsort((y, x.round(9)))
    return x[order], y[order], {name: mesh[name][order] for name in mesh.cell_data}
