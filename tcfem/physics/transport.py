"""The energy, vapour and reaction equations of one implicit step, coupled."""

from dataclasses import dataclass

import numpy as np

from tcfem._arrays import Floats
from tcfem.fv.compiled import kernel
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.energy import Energy
from tcfem.physics.media import Media
from tcfem.physics.reaction import Cells
from tcfem.physics.vapour import Vapour

# Overshoots below this share of a field's scale are not limited.
_SLACK = 0.02
_REOPENING = 0.2


@dataclass(frozen=True)
class Step:
    """What is fixed during a step. A time derivative is (value − its `start`) / `span`."""

    span: float
    start_stored: Floats
    start_conversion: Floats
    dry_air: Floats
    dry_air_flux: Floats
    pressure: Floats
    limiters: Floats


class Transport:
    """The unknown is [cell, (temperature above the reference, humidity)]; the equations are
    [cell, (energy in W, water in kg/s)].

    `residual` linearises about the values it is given, and keeps their `contents` and fluxes.
    """

    def __init__(self, media: Media, boundaries: Boundaries, reference: float) -> None:
        self.grid, self.gas, self.reference = media.grid, media.gas, reference
        self._media = media
        typical = np.full(self.grid.cells, reference)
        self.energy = Energy(media, boundaries, typical, reference)
        self.vapour = Vapour(media, boundaries, typical)
        self.cells = Cells(media, reference)

    def begin(self, step: Step, last: Floats, expected: Floats) -> None:
        """Start a step from the `last` unknown, with properties taken at the `expected` one."""
        self.step, temperature = step, self.reference + expected[:, 0]
        self.energy.recirculate(last[:, 0], step.dry_air_flux)
        self.vapour.recirculate(last[:, 1], step.dry_air_flux)
        density = self.gas.dry_density(temperature, expected[:, 1], step.pressure)
        self.energy.freeze(self._media.conductivity(temperature), step.limiters[:, 0])
        self.vapour.freeze(density * self._media.diffusivity(temperature), step.limiters[:, 1])

    def limiters(self, unknown: Floats, scales: Floats, before: Floats | None = None) -> Floats:
        """The slope limiters for the step after this state.

        They close at once but reopen slowly. A limiter that follows the last state freely
        switches on and off from step to step, and the error control then stalls.
        """
        warmth, humidity = unknown.T
        # No slack in dry cells, where an undershoot would be negative vapour.
        slack = np.minimum(_SLACK * scales[1], 0.1 * humidity)
        wanted = np.column_stack(
            [self.energy.limiter(warmth, _SLACK * scales[0]), self.vapour.limiter(humidity, slack)]
        )
        return (
            wanted
            if before is None
            else np.minimum(wanted, before + _REOPENING * (wanted - before))
        )

    def residual(self, unknown: Floats) -> Floats:
        grid, step = self.grid, self.step
        self.contents = self.cells(
            unknown, step.pressure, step.dry_air, step.start_conversion, step.span
        )
        self.vapour_flux = self.vapour.flux(unknown[:, 1], step.dry_air_flux)
        self.heat_carrier = self.energy.carrier(step.dry_air_flux, self.vapour_flux)
        self.heat_flux = self.energy.flux(unknown[:, 0], self.heat_carrier)
        self._vapour_enthalpy = self.gas.vapour_heat_capacity * unknown[:, 0]
        self._volume_rate = grid.volume / step.span
        residual = (self.contents.stored - step.start_stored) * self._volume_rate[:, None]
        residual[:, 0] += grid.outflow(self.heat_flux)
        residual[:, 1] += grid.outflow(self.vapour_flux)
        return residual

    def stencil(self) -> Floats:
        """The first-order Jacobian as [cell, equation, 1 + face, unknown]."""
        vapour = self.vapour.stencil(self.step.dry_air_flux)
        blocks = np.zeros((self.grid.cells, 2, vapour.shape[1], 2))
        blocks[:, 0, :, 0] = self.energy.stencil(self.heat_carrier)
        blocks[:, 0, :, 1] = self._vapour_enthalpy[:, None] * vapour
        blocks[:, 1, :, 1] = vapour
        blocks[:, :, 0, :] += self.contents.derivative * self._volume_rate[:, None, None]
        return blocks

    def jacobian_times(self, change: Floats) -> Floats:
        """Exact, but for taking the enthalpy of extra vapour at the cell's temperature."""
        grid = self.grid
        vapour = grid.outflow(self.vapour.flux_change(change[:, 1], self.step.dry_air_flux))
        heat = grid.outflow(self.energy.flux_change(change[:, 0], self.heat_carrier))
        local = self.contents.derivative, self._volume_rate, self._vapour_enthalpy
        return _combined(change, heat, vapour, *local)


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
