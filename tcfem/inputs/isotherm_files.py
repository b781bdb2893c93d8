"""Measured water isotherms from CSV, AIF and NIST ISODB JSON files."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tcfem._errors import InputError
from tcfem.inputs.csv_table import MAX_BYTES, MAX_ROWS, Column, Sheet, read_sheet
from tcfem.inputs.files import read_text
from tcfem.inputs.hints import quoted
from tcfem.inputs.scale import scale

_KG_PER_MOL = 18.015e-3
_RELATIVE = re.compile(r"p ?/ ?p_?(0|o|s|sat)|rh|relative.*|(water )?activity|aw|a_w", re.I)
_ROLES = {
    "temperature": r"t|temp.*",
    "pressure": rf"p|p_?v|p_?h2o|.*pressure.*|{_RELATIVE.pattern}",
    "uptake": r"[qwxn]|.*(uptake|loading|amount|adsor[bp]|sorbed|quantity|water content).*",
}


@dataclass(frozen=True)
class Reading:
    """In SI, with the uptake in kg/kg. A `relative` pressure is over that of saturation."""

    temperature: float
    pressure: float
    relative: bool
    uptake: float


def read_isotherm(path: Path, temperature: float | None) -> list[Reading]:
    """`temperature` serves a file that gives none. Of an AIF file, only adsorption is read."""
    text = read_text(path, MAX_BYTES)
    try:
        if text.lstrip().startswith("{"):
            readings = list(_of_isodb(text))
        elif re.search(r"^\s*(_adsorp_|_exptl_)", text, re.M):
            readings = list(_of_aif(text))
        else:
            readings = list(_of_sheet(read_sheet(path), temperature))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    if not 2 <= len(readings) <= MAX_ROWS:
        raise InputError(f"{path}: has {len(readings)} points. Give from 2 to {MAX_ROWS:,}.")
    for each in readings:
        if not 150 <= each.temperature <= 640:
            raise InputError(
                f"{path}: a temperature of {each.temperature:g} K is out of range. A bare number "
                "is in kelvin; give the unit, as in T (degC)."
            )
        if not (math.isfinite(each.pressure) and -0.05 < each.uptake < 20):
            raise InputError(
                f"{path}: {each.uptake:g} kg/kg at the pressure {each.pressure:g} cannot be. Check "
                "the units."
            )
    return readings


def _of_isodb(text: str) -> Iterator[Reading]:
    try:
        document = json.loads(text)
        _require_water(", ".join(str(gas["name"]) for gas in document["adsorbates"]))
        pressure, uptake = (
            _pressure(document["pressureUnits"]),
            _uptake(document["adsorptionUnits"]),
        )
        for point in document["isotherm_data"]:
            amount = point.get("total_adsorption")
            amount = point["species_data"][0]["adsorption"] if amount is None else amount
            state = float(document["temperature"]), pressure[0] * float(point["pressure"])
            yield Reading(*state, pressure[1], uptake * float(amount))
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: not valid JSON. Download it again") from None
    except (LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise ValueError(
            f"not an isotherm of NIST's ISODB ({quoted(error)}). Download it as JSON from there"
        ) from None


def _of_aif(text: str) -> Iterator[Reading]:
    keys, names, words, loops = dict[str, str](), list[str](), list[str](), []
    for line in [*map(str.strip, text.split("\n")), "loop_"]:
        key, value = [*line.split(None, 1), "", ""][:2]
        if key.lower() == "loop_":
            loops.append((names, words))
            names, words = [], []
        elif key.startswith("_") and value:
            keys[key.lower()] = value.strip("'\"")
        elif key.startswith("_"):
            names.append(key.lower())
        elif names and not key.startswith("#"):
            words += line.split()

    def given(*keys_in_turn: str) -> str:
        if (value := next(filter(None, map(keys.get, keys_in_turn)), None)) is None:
            raise ValueError(f"{keys_in_turn[0]}: missing. Add it")
        return value

    _require_water(given("_exptl_adsorptive", "_exptl_adsorptive_name"))
    degrees = {"C": "degC"}.get(unit := keys.get("_units_temperature", "K"), unit)
    temperature = scale(degrees).to_si(_number(given("_exptl_temperature")))
    (size, relative), uptake = _pressure(given("_units_pressure")), _uptake(given("_units_loading"))
    wanted = {"_adsorp_pressure", "_adsorp_amount"}
    names, words = next((loop for loop in loops if wanted <= set(loop[0])), ([], []))
    if not names or len(words) % len(names):
        raise ValueError(
            "has no whole loop of _adsorp_pressure and _adsorp_amount. Export it again"
        )
    columns = (words[names.index(name) :: len(names)] for name in sorted(wanted))
    for amount, pressure in zip(*columns, strict=True):
        yield Reading(temperature, size * _number(pressure), relative, uptake * _number(amount))


def _of_sheet(sheet: Sheet, temperature: float | None) -> Iterator[Reading]:
    found: dict[str, Column] = {}
    for index, (name, _) in enumerate(sheet.headings):
        role = next((r for r, names in _ROLES.items() if re.fullmatch(names, name, re.I)), None)
        if role in found:
            raise ValueError(f"has more than one column of {role}. Keep one, with all its rows")
        if role is not None:
            found[role] = sheet.column(index, gaps=True)
    if missing := [role for role in ("pressure", "uptake") if role not in found]:
        raise ValueError(
            f"has no column of {missing[0]}. Head the columns as in pressure (kPa) or RH (%), and "
            "uptake (g/g)"
        )
    pressures, uptakes, warmth = found["pressure"], found["uptake"], found.get("temperature")
    if warmth is None and temperature is None:
        raise ValueError('gives no temperature. Add a column T (degC), or --temperature "25 degC"')
    if warmth is not None and warmth.unit and scale(warmth.unit).dimension != scale("K").dimension:
        raise ValueError(f"{quoted(warmth.unit)} is not a unit of temperature. Write K or degC")
    if _RELATIVE.fullmatch(f"{pressures.name}/{pressures.unit}"):
        size, relative = 1.0, True
    elif _RELATIVE.fullmatch(pressures.name):
        size, relative = scale(pressures.unit).size, True
    else:
        size, relative = _pressure(pressures.unit or "Pa")
    per_unit = _uptake(uptakes.unit or "kg/kg")
    for row, (pressure, uptake) in enumerate(zip(pressures.numbers, uptakes.numbers, strict=True)):
        kelvin = temperature if warmth is None else scale(warmth.unit).to_si(warmth.numbers[row])
        if kelvin is not None and not math.isnan(kelvin + pressure + uptake):
            yield Reading(kelvin, size * pressure, relative, per_unit * uptake)


def _number(text: Any) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a number. Write it with a decimal point") from None


def _require_water(gas: str) -> None:
    if gas.strip().lower() not in ("water", "h2o", "water vapor", "water vapour"):
        raise ValueError(f"is an isotherm of {quoted(gas)}. Give one of water")


def _pressure(unit: str) -> tuple[float, bool]:
    """The unit's size, and whether it is relative."""
    if _RELATIVE.fullmatch(unit) or unit == "%":
        return 0.01 if unit == "%" else 1.0, True
    found = scale({"torr": "torr", "mmhg": "mmHg"}.get(unit.lower(), unit))
    if found.dimension != scale("Pa").dimension:
        raise ValueError(
            f"{quoted(unit)} is not a unit of pressure. Write it as kPa, bar or RH (%)"
        )
    return found.size, False


def _uptake(unit: str) -> float:
    """In kg/kg. A volume is that of the vapour at 0 °C and 1 atm."""
    plain = re.sub(r"\(?stp\)?|_?\(?(h2o|water|dry|sorbent|adsorbent|ads)\)?", " ", unit.lower())
    plain = re.sub(
        r"wt\.? ?-?%",
        "%",
        plain.replace("cc", "ml").replace("/100 g", "/hg").replace("/100g", "/hg"),
    )
    plain = re.sub(r"(?<=[a-z])-(?=\d)", "^-", plain)
    sizes = {"kg/kg": 1.0, "mol/kg": _KG_PER_MOL, "m3/kg": _KG_PER_MOL / 22.414e-3}
    try:
        found = scale(plain)
        return next(
            found.size * size
            for like, size in sizes.items()
            if scale(like).dimension == found.dimension
        )
    except (ValueError, StopIteration):
        raise ValueError(
            f"{quoted(unit)} is not an uptake per mass. Convert it to g/g, mmol/g or ml(STP)/g"
        ) from None
