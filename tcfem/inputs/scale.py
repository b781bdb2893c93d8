"""A unit as a user wrote it, for numbers on their way into SI or back out."""

import contextlib
import functools
import re
from dataclasses import dataclass
from typing import Any

from tcfem.inputs import units
from tcfem.inputs.parameters import Parameters

NUMBER_AND_UNIT = re.compile(r"\s*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.S)


@dataclass(frozen=True)
class Scale:
    """`size` is the unit in SI, and `zero` where it starts, as 273.15 for degC."""

    text: str
    size: float
    zero: float
    dimension: str

    def to_si(self, number: Any) -> Any:
        return self.zero + number * self.size

    def from_si(self, value: Any) -> Any:
        return (value - self.zero) / self.size

    def shown(self, value: float | None, digits: int = 4) -> str:
        if value is None:
            return "none"
        number = self.from_si(value)
        plain = abs(number) < 1e6 and round(abs(number)) >= 10**digits
        return (
            f"{number:.0f} {self.text}".strip()
            if plain
            else f"{number:.{digits}g} {self.text}".strip()
        )

    @property
    def of_differences(self) -> "Scale":
        return scale("K") if self.zero else self

    def labelled(self, name: str) -> str:
        return f"{name} ({self.text})" if self.text else name


@functools.cache
def scale(unit: str) -> Scale:
    """Raises ValueError with the fix."""
    unit = "" if unit.strip() in ("-", "1") else unit.strip()
    zero, one = (Parameters().number(f"{number} {unit}") for number in (0, 1))
    dimension = (
        ""
        if units.is_bare(one) or one.dimensionless
        else str(dict(sorted(one.dimensionality.items())))
    )
    size = units.magnitude(one) - units.magnitude(zero)
    # 274.15 - 273.15 is not quite 1.
    size = round(size, 12) if units.magnitude(zero) else size
    return Scale(unit.replace("degC", "°C"), size, units.magnitude(zero), dimension)


def typed_scale(*values: object) -> Scale | None:
    """The unit of the first of these that is a number with a unit."""
    for value in values:
        if (match := NUMBER_AND_UNIT.fullmatch(str(value)[:200])) and match[2]:
            with contextlib.suppress(ValueError):
                if not re.match(r"[-+*^]|/\s*\d", match[2]):
                    return scale(match[2])
    return None
