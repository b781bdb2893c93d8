"""The water balance in air, for the humidity w in kg of vapour per kg of dry air.

∂(m w + W X)/∂t + ∇·(G w − ρ_dry D ∇w) = 0, with m the dry air and W X the bound water per volume.
"""

import numpy as np

from tcfem._arrays import Floats
from tcfem.materials.humid_air import HumidAir
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media
from tcfem.physics.scalar import Carried
from tcfem.physics.step import Step


class Vapour(Carried):
    def __init__(self, media: Media, boundaries: Boundaries, temperature: Floats) -> None:
        self._media, self._boundaries = media, boundaries
        # Set once it has, since the remedy costs time.
        self.has_undershot = False
        outside = boundaries.humidity, boundaries.vapour_resistance
        super().__init__(media.grid, media.diffusivity(temperature), *outside)

    def begin(self, step: Step, last: Floats, temperature: Floats, expected: Floats) -> None:
        gas, self._air = self._media.gas, step.dry_air_flux
        assert isinstance(gas, HumidAir)
        self.surround(self._boundaries.humidity, [self._boundaries.outlet], last, self._air)
        density = gas.dry_density(temperature, expected, step.pressure)
        self.freeze(density * self._media.diffusivity(temperature), step.limiters[:, 1])
        if self.has_undershot and len(self.grid.skew):
            self._flux.spare(*self._with_gradient(last))

    def wanted_limiter(self, humidity: Floats, slack: float) -> Floats:
        # No slack in dry cells, where an undershoot would be negative vapour.
        return self.limiter(humidity, np.minimum(slack, 0.1 * humidity))

    def water_balance(self, humidity: Floats) -> tuple[Floats, Floats]:
        return self.balance(humidity, self._air)
