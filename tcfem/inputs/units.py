"""Units, through Pint. A value is a Pint quantity in SI, or a bare number taken as SI."""

import functools
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pint

type Value = Any


@functools.cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint

    return pint.UnitRegistry()


_SPELLINGS = {"°c": "degC", "degc": "degC", "°f": "degF", "degf": "degF", "°k": "K", "rh": "1"}


def with_unit(number: float, unit: str) -> Value:
    """`number` in `unit`, converted to SI. Powers may be written m2, m^2 or m**2."""
    spelt = re.sub(r"(?<=[^\W\d])(\d+)\b", r"**\1", unit)
    spelt = re.sub(r"°?\w+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), spelt)
    try:
        return _registry().Quantity(number, _registry().parse_units(spelt)).to_base_units()
    except Exception:  # Pint's parser raises many types.
        raise ValueError(
            f"'{unit}' is not a known unit. Units are case-sensitive, as in kg/s, kPa, degC, "
            "W/(m2 K) or %"
        ) from None


def is_offset(unit: str) -> bool:
    """Whether zero in this unit is not zero in SI, as for degC."""
    return bool(with_unit(0.0, unit).magnitude != 0)


def is_bare(value: Value) -> bool:
    return isinstance(value, int | float | complex)


def magnitude(value: Value) -> float:
    return value if is_bare(value) else value.magnitude


def like(value: Value, other: Value) -> Value:
    """`value`, given the SI unit of `other` if it has none of its own."""
    if is_bare(value) and not is_bare(other):
        return _registry().Quantity(value, other.units)
    return value


def same_dimension(first: Value, second: Value) -> bool:
    return is_bare(first) or is_bare(second) or first.dimensionality == second.dimensionality


def unit_of(value: Value) -> str:
    """The SI unit of a value, in a form that `with_unit` reads back; empty if it has none."""
    return "" if is_bare(value) else f"{value.units:~C}".replace("**", "^")
