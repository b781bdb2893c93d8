"""A fitted parameter, and the coordinate in which the search moves it."""

import math
from dataclasses import dataclass
from pathlib import Path

from tcfem._errors import InputError
from tcfem.case import Case
from tcfem.inputs.hints import suggest
from tcfem.inputs.parameters import Parameters
from tcfem.inputs.scale import Scale, scale, typed_scale
from tcfem.inputs.schema import quantity, validate_one
from tcfem.studies.fit.tables import Free


@dataclass(frozen=True)
class Unknown:
    """Its coordinate is 1 at the `start`, and moves by 1 over a typical `reach`.

    A value that must stay positive is searched in its logarithm, so `reach` is in that too.
    """

    name: str
    start: float
    low: float
    high: float
    unit: Scale

    @property
    def logarithmic(self) -> bool:
        return self.start > 0 and (self.low > 0 or self.low == -math.inf) and not self.unit.zero

    @property
    def reach(self) -> float:
        if self.logarithmic:
            return min(1.0, math.log(self.high / self.low)) if self.low > 0 else 1.0
        typical = 30.0 if self.unit.zero else abs(self.start) or math.inf
        return min(typical, self.high - self.low)

    def value(self, coordinate: float) -> float:
        moved = (coordinate - 1) * self.reach
        value = self.start * math.exp(min(moved, 700)) if self.logarithmic else self.start + moved
        return float(min(max(value, self.low), self.high))

    def coordinate(self, value: float) -> float:
        if not self.logarithmic:
            return 1 + (value - self.start) / self.reach
        return 1 + math.log(value / self.start) / self.reach if value > 0 else -math.inf

    def slope(self, coordinate: float) -> float:
        """Of the value by the coordinate."""
        return self.reach * (self.value(coordinate) if self.logarithmic else 1.0)


def unknown(name: str, free: Free, cases: list[Case], path: Path) -> Unknown:
    where = f"{path}: parameters.{name}"
    owners = [(case, own) for case in cases if (own := spelt(name, case))]
    if not owners:
        known = [parameter for case in cases for parameter in case.parameters]
        raise InputError(f"{where}: not a parameter of any case. {suggest(name, known)}")
    case, name = owners[0]
    if isinstance(default := case.parameters[name], str):
        raise InputError(f"{where}: holds a word, which cannot be fitted. Sweep it instead.")
    si = typed_scale(case._described[name]) or scale("")
    origin = case._values.get(f"parameters.{name}")
    unit = typed_scale(free.start, free.min, free.max, origin and origin.value) or si

    def number(key: str, otherwise: float) -> float:
        if (raw := getattr(free, key)) is None:
            return otherwise
        kind = quantity(f"{default:g} {si.text}".strip()) if si.text else quantity("1")
        return validate_one(kind, raw, Parameters(), str(path), "parameters", name, key)

    low, high = number("min", -math.inf), number("max", math.inf)
    start = number("start", min(max(default, low), high))
    if low >= high:
        raise InputError(f"{where}.min: is not below max. Lower it.")
    if not low <= start <= high:
        raise InputError(f"{where}.start: is outside min and max. Move it between them.")
    # In kelvin or in degrees, a temperature is searched and shown the same way.
    unit = scale("°C") if si.text == "K" and start >= 150 else unit
    found = Unknown(name, start, low, high, unit)
    if found.reach == math.inf:
        raise InputError(f"{where}: starts at 0, so its size is unknown. Give a min and a max.")
    return found


def spelt(name: str, case: Case) -> str | None:
    """A parameter's name as the case has it."""
    same = (own for own in case.parameters if own.lower() == name.lower())
    return name if name in case.parameters else next(same, None)
