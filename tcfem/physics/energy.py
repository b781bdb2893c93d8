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

    def heat_balance(self, warmth: Floats, vapour_flux: Floats) -> tuple[Floats, Floats]:
        """Sets `carrier`, the heat capacity that crosses each face, and `with_steam`."""
        carrier = self._media.gas.vapour_heat_capacity * vapour_flux
        carrier += self._steady_carrier
        steam = carrier[self._ports]
        carrier[self._ports] = 0.0
        supplied = (steam < 0) & np.isfinite(self._supply)
        self._at_own_warmth = np.where(supplied, 0.0, steam)
        self.with_steam = steam * np.where(supplied, self._supply, warmth[self._behind_ports])
        flux, net = self.balance(warmth, carrier)
        flux[self._ports] += self.with_steam
        np.add.at(net, self._behind_ports, self.with_steam)
        return flux, net

    def outflow_change(self, change: Floats) -> Floats:
        net = super().outflow_change(change)
        np.add.at(net, self._behind_ports, self._at_own_warmth * change[self._behind_ports])
        return net

    def boundary_change(self, change: Floats) -> Floats:
        flux = super().boundary_change(change)
        flux[self._ports - self.grid.interior] += self._at_own_warmth * change[self._behind_ports]
        return flux

    def boundary_terms(self) -> float:
        """The size in W of the terms whose differences are the conduction through the boundary."""
        return float(self._flux.conductance[self.grid.boundary] @ np.abs(self.outside))

    def stencil(self) -> Floats:
        stencil = super().stencil()
        np.add.at(stencil[:, 0], self._behind_ports, self._at_own_warmth)
        return stencil
