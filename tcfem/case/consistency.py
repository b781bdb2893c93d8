"""Checks across the tables of a case, all possible without a mesh."""

import re
from collections.abc import Collection, Iterator

from tcfem.case.tables import MAX_OUTPUTS, Bed, Initial, Inlet, Outlet, Setup
from tcfem.geometry import Geometry
from tcfem.inputs.hints import suggest
from tcfem.materials.humid_air import saturation_pressure
from tcfem.materials.porous import Material

MAX_PROBES = 200


def faults(setup: Setup, geometry: Geometry, materials: dict[str, Material]) -> Iterator[str]:
    """Each fault as 'key: what is wrong. The fix.'"""
    yield from _names("regions", setup.regions, geometry.regions)
    yield from _names("boundaries", setup.boundaries, geometry.boundaries)
    beds = {name: bed for name, bed in setup.regions.items() if isinstance(bed, Bed)}
    for name, bed in beds.items():
        if bed.material not in materials:
            hint = suggest(bed.material, materials)
            yield f"regions.{name}.material: '{bed.material}' is not under [materials]. {hint}"
    if setup.stop.conversion and not any(materials[b.material].reaction for b in beds.values()):
        yield "stop.conversion: no region reacts. Remove it, or give a material a [reaction]."
    yield from _flow_path(setup)
    yield from _probes(setup, geometry)
    every = setup.output.every
    if len(setup.output.times) + (setup.stop.time / every if every else 0) > MAX_OUTPUTS:
        yield f"output.every: gives more than {MAX_OUTPUTS:,} outputs by stop.time. Raise it."


def _names(table: str, given: Collection[str], declared: Collection[str]) -> Iterator[str]:
    for name in given:
        if name not in declared:
            yield f"{table}.{name}: not one of the geometry's {table}. {suggest(name, declared)}"
    for name in declared:
        if name not in given:
            yield f"{table}.{name}: missing. The geometry has it, so add it with a type."


def _flow_path(setup: Setup) -> Iterator[str]:
    for kind in (Inlet, Outlet):
        if not any(isinstance(boundary, kind) for boundary in setup.boundaries.values()):
            word = kind.__name__.lower()
            yield f'boundaries: there is no {word}. Give one boundary type = "{word}".'
    named = {f"boundaries.{name}": boundary for name, boundary in setup.boundaries.items()}
    for key, air in (named | {"initial": setup.initial}).items():
        if isinstance(air, Inlet | Initial):
            most = 0.95 * setup.gas.pressure / saturation_pressure(air.temperature)
            if air.relative_humidity > most:
                yield (
                    f"{key}.relative_humidity: at {air.temperature - 273.15:g} degC this is steam, "
                    f"not humid air. Lower it below {100 * most:.3g} %, or lower the temperature."
                )


def _probes(setup: Setup, geometry: Geometry) -> Iterator[str]:
    if len(setup.probes) > MAX_PROBES:
        yield f"probes: more than {MAX_PROBES}. Remove some."
    bounds = geometry.bounds() or []
    for name, point in setup.probes.items():
        # The name heads columns of series.csv, where "=..." would run as a formula.
        if not re.fullmatch(r"\w[\w -]*", name):
            yield f"probes.{name}: name it with letters, digits, spaces, '-' and '_' only."
        if len(point) != geometry.dimension:
            yield f"probes.{name}: has {len(point)} coordinates. Give {geometry.dimension}."
        for axis, value, (low, high) in zip("xyz", point, bounds, strict=False):
            if not low - 1e-9 <= value <= high + 1e-9:
                yield (
                    f"probes.{name}: {axis} = {value:g} m is outside the mesh. "
                    f"Move it to between {low:g} and {high:g} m."
                )
