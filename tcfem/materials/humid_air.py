"""Humid air as an ideal mixture. Humidity is kg of vapour per kg of dry air."""

from typing import Annotated

import numpy as np

from tcfem.inputs.schema import Table, quantity
from tcfem.materials.maths import GAS_CONSTANT, Scalar

WATER_MOLAR_MASS = 18.015e-3  # kg/mol
AIR_MOLAR_MASS = 28.965e-3  # kg/mol
_MASS_RATIO = WATER_MOLAR_MASS / AIR_MOLAR_MASS


def saturation_pressure(temperature: Scalar) -> Scalar:
    """Vapour pressure over liquid water in Pa, from the IAPWS (1992) saturation equation.

    Held at the critical pressure above the critical temperature.
    """
    reduced = np.minimum(temperature / 647.096, 1.0)
    tau = 1 - reduced
    series = (
        -7.85951783 * tau
        + 1.84408259 * tau**1.5
        - 11.7866497 * tau**3
        + 22.6807411 * tau**3.5
        - 15.9618719 * tau**4
        + 1.80122502 * tau**7.5
    )
    return 22.064e6 * np.exp(series / reduced)


def vapour_pressure(humidity: Scalar, pressure: Scalar) -> Scalar:
    """Partial pressure of the vapour in Pa, by Dalton's law."""
    return pressure * humidity / (_MASS_RATIO + humidity)


def humidity(relative_humidity: float, temperature: float, pressure: float) -> float:
    partial = relative_humidity * saturation_pressure(temperature)
    return float(_MASS_RATIO * partial / (pressure - partial))


def _sutherland(temperature: Scalar, at_freezing: float, constant: float) -> Scalar:
    ratio = temperature / 273.15
    return at_freezing * ratio * np.sqrt(ratio) * (273.15 + constant) / (temperature + constant)


class HumidAir(Table):
    """The `[gas]` table. A property given here is a constant that replaces its law."""

    pressure: Annotated[float, quantity("101325 Pa", least=1000)] = 101325.0
    heat_capacity: Annotated[float, quantity("1005 J/(kg K)", above=0)] = 1005.0
    vapour_heat_capacity: Annotated[float, quantity("1860 J/(kg K)", above=0)] = 1860.0
    density: Annotated[float, quantity("1.2 kg/m3", above=0)] | None = None
    viscosity: Annotated[float, quantity("1.8e-5 Pa s", above=0)] | None = None
    conductivity: Annotated[float, quantity("0.026 W/(m K)", above=0)] | None = None
    diffusivity: Annotated[float, quantity("2.5e-5 m2/s", above=0)] | None = None

    def dry_density(self, temperature: Scalar, humidity: Scalar, pressure: Scalar) -> Scalar:
        """Dry air per volume of gas in kg/m³; the mixture's density is (1 + humidity) times it."""
        partial = pressure - vapour_pressure(humidity, pressure)
        return _unless(self.density, partial * AIR_MOLAR_MASS / (GAS_CONSTANT * temperature))

    def viscosity_at(self, temperature: Scalar) -> Scalar:
        """In Pa s, by Sutherland's law for dry air."""
        return _unless(self.viscosity, _sutherland(temperature, 1.716e-5, 110.4))

    def conductivity_at(self, temperature: Scalar) -> Scalar:
        """In W/(m K), by Sutherland's law for dry air."""
        return _unless(self.conductivity, _sutherland(temperature, 0.0241, 194.0))

    def diffusivity_at(self, temperature: Scalar) -> Scalar:
        """Of vapour in air in m²/s, by Massman's (1998) fit."""
        fit = 2.178e-5 * (101325 / self.pressure) * (temperature / 273.15) ** 1.81
        return _unless(self.diffusivity, fit)


def _unless(constant: float | None, law: Scalar) -> Scalar:
    return law if constant is None else np.full_like(law, constant)
