"""The energy balance, for the temperature θ above a reference, with gas and solid at one value.

∂H/∂t + ∇·((c_air G + c_vapour N + c_fluid F) θ − λ ∇θ) = 0, with H the enthalpy that a cell
stores, reaction included, and G, N and F the fluxes of dry air, vapour and fluid.
"""

import numpy as np

from tcfem._arrays import Floats
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media
from tcfem.physics.scalar import Carried
from tcfem.physics.step import Step


class Energy(Carried):
    """At a steam port, what the steam carries is apart from what is conducted."""

    def __init__(
        self, media: Media, boundaries: Boundaries, temperature: Floats, reference: float
    ) -> None:
        self._media, self._boundaries, self._reference = media, boundaries, reference
        outside = boundaries.temperature - reference, boundaries.heat_resistance
        contact = media.contact_resistance(temperature)
        super().__init__(media.grid, media.conductivity(temperature), *outside, contact)
        self._ports = self.grid.interior + np.flatnonzero(boundaries.port)
        self._behind_ports = self.grid.owner[self._ports]

    def begin(self, step: Step, last: Floats, temperature: Floats) -> None:
        media, boundaries = self._media, self._boundaries
        self._steady_carrier = media.gas.heat_capacity * step.dry_air_flux + step.fluid_carrier
        outside = boundaries.temperature - self._reference
        self.surround(outside, boundaries.exits.values(), last, self._steady_carrier)
        contact = media.contact_resistance(temperature)
        self.freeze(media.conductivity(temperature), step.limiters[:, 0], contact)
        self._supply = boundaries.steam_temperature[boundaries.port] - self._reference

    def heat_flux(self, warmth: Floats, vapour_flux: Floats) -> Floats:
        """Sets `carrier`, the heat capacity that crosses each face, and `with_steam`."""
        self.carrier = self._steady_carrier + self._media.gas.vapour_heat_capacity * vapour_flux
        steam = self.carrier[self._ports]
        self.carrier[self._ports] = 0.0
        supplied = (steam < 0) & np.isfinite(self._supply)
        self._at_own_warmth = np.where(supplied, 0.0, steam)
        self.with_steam = steam * np.where(supplied, self._supply, warmth[self._behind_ports])
        flux = self.flux(warmth, self.carrier)
        flux[self._ports] += self.with_steam
        return flux

    def heat_flux_change(self, change: Floats) -> Floats:
        flux = self.flux_change(change, self.carrier)
        flux[self._ports] += self._at_own_warmth * change[self._behind_ports]
        return flux

    def boundary_terms(self) -> float:
        """The size in W of the terms whose differences are the conduction through the boundary."""
        return float(self._flux.conductance[self.grid.boundary] @ np.abs(self.outside))

    def heat_stencil(self) -> Floats:
        stencil = self.stencil(self.carrier)
        np.add.at(stencil[:, 0], self._behind_ports, self._at_own_warmth)
        return stencil
