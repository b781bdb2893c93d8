"""The energy, water and reaction equations of one implicit step, coupled."""

from collections.abc import Mapping

import numpy as np

from tcfem._arrays import Floats, forget
from tcfem._profile import timed
from tcfem.case.tables import Bed, Physics
from tcfem.fv.compiled import kernel
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.dispersion import Dispersion
from tcfem.physics.energy import Energy
from tcfem.physics.media import Media
from tcfem.physics.particles import WARMTH, Particles
from tcfem.physics.reaction import Cells, Contents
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
        beds: Mapping[int, Bed] = {},
    ) -> None:
        self.grid, self.gas, self.reference = media.grid, media.gas, reference
        self.boundaries, self.physics, self.steam = boundaries, physics or Physics(), steam
        typical = np.full(self.grid.cells, reference)
        self.energy = Energy(media, boundaries, typical, reference)
        self.water = steam or Vapour(media, boundaries, typical)
        self.cells, self._water_capacity = Cells(media, reference), media.water_capacity
        apart = {region: bed for region, bed in beds.items() if bed.two_temperatures}
        self.particles = Particles(media, apart) if apart else None
        mixing = [region for region, bed in beds.items() if bed.dispersion]
        self._dispersion = Dispersion(media, mixing) if mixing else None

    @timed("transport: properties")
    def begin(self, step: Step, last: Floats, expected: Floats) -> None:
        """Start a step from the `last` unknown, with properties taken at the `expected` one."""
        self.step, self._last, temperature = step, last, self.reference + expected[:, 0]
        self._volume_rate = self.grid.volume / step.span
        self.energy.begin(step, last[:, 0], temperature)
        self.water.begin(step, last[:, 1], temperature, expected[:, 1])
        if self._dispersion is not None:
            spread = self._dispersion.of(step.dry_air_flux)
            self.water.disperse(spread)
            self.energy.disperse(spread.times(self.gas.heat_capacity))
        if self.particles is not None and step.mass_flux is not None:
            self._transfer = self.particles.transfer(temperature, expected[:, 1], step.mass_flux)

    def holding(
        self, state: Mapping[str, Floats], pressure: Floats
    ) -> tuple[Contents, Floats | None]:
        """The contents of a stepper's state as it stands, and its solid's state if it has one."""
        unknown, dry_air = state["unknown"], state["dry_air"]

        def law(given: Floats) -> Contents:
            return self.cells(
                given, pressure, dry_air, state["conversion"], 0.0, state.get("steps")
            )

        if self.particles is None:
            return law(unknown), None
        return self.particles.held(law, unknown, dry_air, state["solid"][:, WARMTH])

    def rest(self) -> None:
        """Free memory until the next `begin`."""
        forget(self, "step", "contents", "solid", "heat_flux", "vapour_flux")
        forget(self, "_last", "_volume_rate", "vapour_enthalpy")
        self.energy.rest()
        self.water.rest()

    @timed("transport: limiters")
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

    @timed("transport: residual")
    def residual(self, unknown: Floats) -> Floats:
        step = self.step
        self.contents, self.solid = self._stepped(unknown)
        self.vapour_flux, water = self.water.water_balance(unknown[:, 1])
        self.heat_flux, heat = self.energy.heat_balance(unknown[:, 0], self.vapour_flux)
        self.vapour_enthalpy = self.gas.vapour_heat_capacity * self.physics.heat * unknown[:, 0]
        stored = self.contents.stored, step.start_stored
        residual = _residual(*stored, self._volume_rate, heat, water)
        if self.steam is not None:
            # Steam that an unconverged flux piles up must not warm the cell, or Newton runs away.
            piled = self.gas.vapour_heat_capacity * residual[:, 1]
            self.contents.derivative[:, 0, 0] -= piled / self._volume_rate
        if not self.physics.heat:
            residual[:, 0] = _HOLD * self._volume_rate * (unknown[:, 0] - self._last[:, 0])
        return residual

    def stencils(self) -> tuple[Floats, Floats, Floats]:
        """The first-order Jacobian of heat and of water, and what acts within a cell alone.

        Here the energy equation is less `vapour_enthalpy` times the water equation. That leaves
        no link from a cell's heat to its neighbours' moisture.
        """
        local = _local(self.contents.derivative, self._volume_rate, self.vapour_enthalpy)
        heat = self.energy.stencil()
        if not self.physics.heat:
            heat[:], local[:, 0] = 0.0, 0.0
            local[:, 0, 0] = _HOLD * self._volume_rate
        return heat, self.water.stencil(), local

    @timed("transport: Jacobian products")
    def jacobian_times(self, change: Floats) -> Floats:
        """Exact, but for taking the enthalpy of extra vapour at the cell's temperature."""
        heat = self.energy.outflow_change(change[:, 0])
        water = self.water.outflow_change(change[:, 1])
        local = self.contents.derivative, self._volume_rate, self.vapour_enthalpy
        result = _combined(change, heat, water, *local)
        if not self.physics.heat:
            result[:, 0] = _HOLD * self._volume_rate * change[:, 0]
        return result

    def total_change(self, change: Floats) -> Floats:
        """This rank's part in the change of the two global balances."""
        totals = _stored_change(change, self.contents.derivative, self._volume_rate)
        water = self.water.boundary_change(change[:, 1])
        heat = self.energy.boundary_change(change[:, 0]).sum()
        totals += heat + water @ self.vapour_enthalpy[self.grid.boundary_owner], water.sum()
        if not self.physics.heat:
            totals[0] = _HOLD * self._volume_rate @ change[:, 0]
        return totals

    def _stepped(self, unknown: Floats) -> tuple[Contents, Floats | None]:
        step, start = self.step, self.step.start_solid
        since = step.start_conversion, float(step.span * self.physics.reaction), step.start_steps

        def law(given: Floats) -> Contents:
            return self.cells(given, step.pressure, step.dry_air, *since)

        if self.particles is None or start is None:
            return law(unknown), None
        if not self.physics.heat:
            return self.particles.held(law, unknown, step.dry_air, start[:, WARMTH])
        bound, kept = self._water_capacity * step.start_conversion, step.span * self._transfer
        return self.particles.solved(law, unknown, step.dry_air, start, bound, kept)


@kernel
def _residual(stored: Floats, start: Floats, rate: Floats, heat: Floats, water: Floats) -> Floats:
    residual = np.empty((len(rate), 2))
    for cell in range(len(rate)):
        residual[cell, 0] = rate[cell] * (stored[cell, 0] - start[cell, 0]) + heat[cell]
        residual[cell, 1] = rate[cell] * (stored[cell, 1] - start[cell, 1]) + water[cell]
    return residual


@kernel
def _local(derivative: Floats, rate: Floats, enthalpy: Floats) -> Floats:
    local = np.empty((len(rate), 2, 2))
    for cell in range(len(rate)):
        for j in range(2):
            local[cell, 1, j] = water = rate[cell] * derivative[cell, 1, j]
            local[cell, 0, j] = rate[cell] * derivative[cell, 0, j] - enthalpy[cell] * water
    return local


@kernel
def _stored_change(change: Floats, derivative: Floats, rate: Floats) -> Floats:
    heat = water = 0.0
    for cell in range(len(rate)):
        for j in range(2):
            heat += rate[cell] * derivative[cell, 0, j] * change[cell, j]
            water += rate[cell] * derivative[cell, 1, j] * change[cell, j]
    return np.array([heat, water])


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
