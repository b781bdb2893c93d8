"""What errors are measured against."""

import numpy as np

from tcfem._arrays import Floats
from tcfem.materials.water import Steam
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media


class Scales:
    """`unknown` holds typical spans of warmth and moisture, `throughput` typical fluxes.

    Without flowing air, a typical flux fills the reactor's capacity within `duration`.
    """

    def __init__(
        self, media: Media, boundaries: Boundaries, reference: float, duration: float
    ) -> None:
        self._media, self._boundaries, self._grid = media, boundaries, media.grid
        self._reference, self._duration = reference, duration
        self._warmth = max([1.0, *(abs(t - reference) for t in boundaries.temperatures())])
        self._heat_per_water = max(0.0, self._grid.largest(media.heat_per_water))

    def update(self, unknown: Floats, dry_air: Floats) -> None:
        grid, media, gas, boundaries = self._grid, self._media, self._media.gas, self._boundaries
        warmth = max(self._warmth, grid.largest(np.abs(unknown[:, 0])) / 2)
        moisture = grid.largest(unknown[:, 1])
        if isinstance(gas, Steam):
            pressure = max(1.0, moisture, grid.largest(boundaries.pressure))
            self.unknown = np.array([max(warmth, 10.0 * (self._heat_per_water > 0)), pressure])
            vapour = ~media.sealed * media.porosity * gas.density_at(self._reference, pressure)
        else:
            humidity = max(1e-3, moisture / 2, grid.largest(boundaries.humidity))
            # Half the rise of air that gives up all its vapour, and the vapour warm air can free.
            rise = self._heat_per_water / gas.heat_capacity
            freed = self._warmth / rise if rise > 0 else 0.0
            self.unknown = np.array([max(warmth, humidity * rise / 2), max(humidity, freed / 2)])
            vapour = dry_air * self.unknown[1]
        of_gas = gas.heat_capacity * dry_air + gas.vapour_heat_capacity * vapour
        self._heat = grid.volume * (media.solid_heat_capacity + of_gas)
        self._vapour, self._bound = grid.volume * vapour, grid.volume * media.water_capacity
        self._total_heat = grid.total(self._heat)
        self._total_water = grid.total(self._vapour + self._bound) or 1.0
        if air := -grid.total(boundaries.dry_air_flux):
            self.throughput = air * self.unknown * [gas.heat_capacity, 1.0]
        else:
            capacity = self._total_heat * self.unknown[0], self._total_water
            self.throughput = np.array(capacity) / self._duration

    def error(self, surprise: Floats, converting: Floats) -> tuple[float, Floats]:
        """The larger root-mean-square error, of heat or of water, and each cell's part in it.

        Cells count by what they can store, so gas that only passes through sets no step.
        """
        warming, moistening = (surprise / self.unknown).T
        of_heat = self._heat * warming**2 / self._total_heat
        of_water = (self._vapour * moistening**2 + self._bound * converting**2) / self._total_water
        return max(self._grid.total(of_heat), self._grid.total(of_water)) ** 0.5, of_heat + of_water
