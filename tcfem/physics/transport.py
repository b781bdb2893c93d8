"""The energy, water and reaction equations of one implicit step, coupled."""

import numpy as np

from tcfem._arrays import Floats
from tcfem.case.tables import Physics
from tcfem.fv.compiled import kernel
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.energy import Energy
from tcfem.physics.media import Media
from tcfem.physics.reaction import Cells
from tcfem.physics.steam import SteamMass
from tcfem.physics.step import Step
from tcfem.physics.vapour import Vapour

# Overshoots below this share of a field's scale are not limited.
_SLACK = 0.02
_REOPENING = 0.2
# With heat switched off, the energy equation is this capacity in J/(m³ K) and nothing else.
_HOLD = 1e6


class Transport:
    """The unknown is [cell, (warmth, moisture)]; the equations are [cell, (W, kg/s of water)].

    Warmth is the temperature above the reference. Moisture is the humidity of air, or the pressure
    of steam. `residual` linearises about the values it is given, and keeps their `contents` and
    fluxes.
    """

    def __init__(
        self,
        media: Media,
        boundaries: Boundaries,
        reference: float,
        physics: Physics | None = None,
        steam: SteamMass | None = None,
    ) -> None:
        self.grid, self.gas, self.reference = media.grid, media.gas, reference
        self.boundaries, self.physics, self.steam = boundaries, physics or Physics(), steam
        typical = np.full(self.grid.cells, reference)
        self.energy = Energy(media, boundaries, typical, reference)
        self.water = steam or Vapour(media, boundaries, typical)
        self.cells = Cells(media, reference)

    def begin(self, step: Step, last: Floats, expected: Floats) -> None:
        """Start a step from the `last` unknown, with properties taken at the `expected` one."""
        self.step, self._last, temperature = step, last, self.reference + expected[:, 0]
        self.energy.begin(step, last[:, 0], temperature)
        self.water.begin(step, last[:, 1], temperature, expected[:, 1])

    def limiters(self, unknown: Floats, scales: Floats, before: Floats | None = None) -> Floats:
        """The slope limiters for the step after this state.

        They close at once but reopen slowly. A limiter that follows the last state freely
        switches on and off from step to step, and the error control then stalls.
        """
        (warmth, moisture), slack = unknown.T, _SLACK * scales
        wanted = np.column_stack(
            [self.energy.limiter(warmth, slack[0]), self.water.wanted_limiter(moisture, slack[1])]
        )
        return (
            wanted
            if before is None
            else np.minimum(wanted, before + _REOPENING * (wanted - before))
        )

    def residual(self, unknown: Floats) -> Floats:
        grid, step, reacting = self.grid, self.step, self.step.span * self.physics.reaction
        self.contents = self.cells(
            unknown, step.pressure, step.dry_air, step.start_conversion, reacting
        )
        self.vapour_flux = self.water.water_flux(unknown[:, 1])
        self.heat_flux = self.energy.heat_flux(unknown[:, 0], self.vapour_flux)
        self._vapour_enthalpy = self.gas.vapour_heat_capacity * unknown[:, 0]
        self._volume_rate = grid.volume / step.span
        residual = (self.contents.stored - step.start_stored) * self._volume_rate[:, None]
        residual[:, 0] += grid.outflow(self.heat_flux)
        residual[:, 1] += grid.outflow(self.vapour_flux)
        if self.steam is not None:
            # Steam that an unconverged flux piles up must not warm the cell, or Newton runs away.
            piled = self.gas.vapour_heat_capacity * residual[:, 1]
            self.contents.derivative[:, 0, 0] -= piled / self._volume_rate
        if not self.physics.heat:
            residual[:, 0] = _HOLD * self._volume_rate * (unknown[:, 0] - self._last[:, 0])
        return residual

    def stencil(self) -> Floats:
        """The first-order Jacobian as [cell, equation, 1 + face, unknown]."""
        water = self.water.water_stencil()
        blocks = np.zeros((self.grid.cells, 2, water.shape[1], 2))
        blocks[:, 0, :, 0] = self.energy.heat_stencil()
        blocks[:, 0, :, 1] = self._vapour_enthalpy[:, None] * water
        blocks[:, 1, :, 1] = water
        blocks[:, :, 0, :] += self.contents.derivative * self._volume_rate[:, None, None]
        if not self.physics.heat:
            blocks[:, 0] = 0.0
            blocks[:, 0, 0, 0] = _HOLD * self._volume_rate
        return blocks

    def jacobian_times(self, change: Floats) -> Floats:
        """Exact, but for taking the enthalpy of extra vapour at the cell's temperature."""
        grid = self.grid
        water = grid.outflow(self.water.water_flux_change(change[:, 1]))
        heat = grid.outflow(self.energy.heat_flux_change(change[:, 0]))
        local = self.contents.derivative, self._volume_rate, self._vapour_enthalpy
        result = _combined(change, heat, water, *local)
        if not self.physics.heat:
            result[:, 0] = _HOLD * self._volume_rate * change[:, 0]
        return result


@kernel
def _combined(
    change: Floats, heat: Floats, vapour: Floats, derivative: Floats, rate: Floats, enthalpy: Floats
) -> Floats:
    result = np.empty((len(heat), 2))
    for cell in range(len(heat)):
        for i in range(2):
            stored = (
                derivative[cell, i, 0] * change[cell, 0] + derivative[cell, i, 1] * change[cell, 1]
            )
            outflow = vapour[cell] if i else heat[cell] + enthalpy[cell] * vapour[cell]
            result[cell, i] = rate[cell] * stored + outflow
    return result
