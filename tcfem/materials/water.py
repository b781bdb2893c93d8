"""Water vapour: its saturation line, and pure steam as an ideal gas."""

from typing import Annotated, ClassVar

import numpy as np

from tcfem.inputs.schema import Conductivity, HeatCapacity, Table, Viscosity, choice
from tcfem.materials.maths import GAS_CONSTANT, Scalar, at_least, at_most, exp, unless

WATER_MOLAR_MASS = 18.015e-3  # kg/mol
_CRITICAL_TEMPERATURE = 647.096  # K


def saturation_pressure(temperature: Scalar) -> Scalar:
    """Vapour pressure over liquid water in Pa, from the IAPWS (1992) saturation equation.

    Held at the critical pressure above the critical temperature.
    """
    reduced = at_most(at_least(temperature, 100.0) / _CRITICAL_TEMPERATURE, 1.0)
    tau = 1 - reduced
    series = (
        -7.85951783 * tau
        + 1.84408259 * tau**1.5
        - 11.7866497 * tau**3
        + 22.6807411 * tau**3.5
        - 15.9618719 * tau**4
        + 1.80122502 * tau**7.5
    )
    return 22.064e6 * exp(series / reduced)


def _dilute(temperature: Scalar, *coefficients: float) -> Scalar:
    reduced = temperature / _CRITICAL_TEMPERATURE
    return np.sqrt(reduced) / np.polyval(coefficients[::-1], 1 / reduced)


class Steam(Table):
    """A property given here is a constant that replaces its law."""

    # There is no dry air, and pressures are absolute.
    heat_capacity: ClassVar[float] = 0.0
    pressure: ClassVar[float] = 0.0

    type: str = "steam"
    momentum: Annotated[str, choice("darcy", "brinkman-forchheimer")] = "darcy"
    vapour_heat_capacity: HeatCapacity = 1950.0
    viscosity: Viscosity | None = None
    conductivity: Conductivity | None = None

    def density_at(self, temperature: Scalar, pressure: Scalar) -> Scalar:
        return pressure * WATER_MOLAR_MASS / (GAS_CONSTANT * temperature)

    def viscosity_at(self, temperature: Scalar) -> Scalar:
        """In Pa s: the dilute-gas term of IAPWS (2008)."""
        law = 1e-4 * _dilute(temperature, 1.67752, 2.20462, 0.6366564, -0.241605)
        return unless(self.viscosity, law)

    def conductivity_at(self, temperature: Scalar) -> Scalar:
        """In W/(m K): the dilute-gas term of IAPWS (2011)."""
        terms = 2.443221e-3, 1.323095e-2, 6.770357e-3, -3.454586e-3, 4.096266e-4
        return unless(self.conductivity, 1e-3 * _dilute(temperature, *terms))
