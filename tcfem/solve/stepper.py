"""Adaptive time stepping of the coupled equations."""

import numpy as np
from mpi4py import MPI

from tcfem._arrays import Floats
from tcfem._errors import SolverError
from tcfem.case.tables import Solver
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media
from tcfem.physics.momentum import Flow
from tcfem.physics.transport import Step, Transport
from tcfem.solve.bdf import History, step_factor
from tcfem.solve.coupling import Airflow
from tcfem.solve.ledger import Ledger
from tcfem.solve.petsc import NotConverged
from tcfem.solve.transport import TransportSolver

_FIRST_STEP = 1e-3  # s
_MOST_FAILURES = 20


class Stepper:
    """Advances temperature, humidity and conversion, with the flow solved as they need it."""

    def __init__(
        self, media: Media, boundaries: Boundaries, settings: Solver, reference: float
    ) -> None:
        self.grid, self.media, self.boundaries = media.grid, media, boundaries
        self.settings, self.reference = settings, reference
        self.airflow = Airflow(Flow(media, boundaries))
        self.transport = Transport(media, boundaries, reference)
        self.solver = TransportSolver(self.transport, settings.tolerance)
        self.ledger = Ledger(self.transport, boundaries)
        self.step, self.steps, self.rejected, self.undershoot = _FIRST_STEP, 0, 0, 0.0
        self._scales = self._typical_values()

    @property
    def time(self) -> float:
        return self.history.times[0]

    @property
    def temperature(self) -> Floats:
        return self.reference + self.history.now["unknown"][:, 0]

    @property
    def humidity(self) -> Floats:
        return self.history.now["unknown"][:, 1]

    @property
    def conversion(self) -> Floats:
        return self.history.now["conversion"]

    def start(self, temperature: Floats, humidity: Floats, conversion: Floats) -> None:
        """Begin at time zero, with the steady flow of this state."""
        unknown = np.column_stack([temperature - self.reference, humidity])
        self.history = History([0.0], [{"unknown": unknown, "conversion": conversion}])
        self.settle()
        dry_air = self.media.porosity * self.airflow.dry_density
        contents = self.transport.cells(
            unknown, self.airflow.absolute_pressure, dry_air, conversion, 0.0
        )
        self.history.now.update(
            stored=contents.stored,
            dry_air=dry_air,
            limiters=self.transport.limiters(unknown, self._scales),
            momentum=self._momentum(),
            ledger=self.ledger.opening(contents.stored),
        )
        self.evaluate()

    def settle(self) -> None:
        """Solve the steady flow of the present state."""
        self.airflow.see(self.temperature, self.humidity)
        # An update need only be much closer than the drift that called for it.
        drift = self.settings.flow_drift if self.airflow.solver.solves else 0.0
        tolerance = max(self.settings.tolerance, drift) / 10
        try:
            self.airflow.solve(tolerance)
        except NotConverged as failure:
            advice = (
                "The flow may be too fast to be steady and laminar: lower the flow, or refine the "
                "mesh there"
            )
            raise self._gave_up(failure, advice) from None

    def evaluate(self) -> None:
        """Compute the fluxes and rates of the present state, as a step would leave them."""
        now, air = self.history.now, self.airflow
        given = now["stored"], self.conversion, now["dry_air"], air.dry_air_flux
        step = Step(1e-30, *given, air.absolute_pressure, now["limiters"])
        self.transport.begin(step, now["unknown"], now["unknown"])
        self.transport.residual(now["unknown"])

    def advance(self, until: float, longest: float = np.inf) -> None:
        """Take one step that meets the tolerance and ends no later than `until`."""
        if self.steps >= self.settings.max_steps:
            raise SolverError(
                f"at t = {self.time:.6g} s, after solver.max_steps = {self.steps} steps, the last "
                f"of {self.time - self.history.times[1]:.2g} s. Raise that, or solver.tolerance."
            )
        if self.settings.flow != "transient" and self.airflow.drift() > self.settings.flow_drift:
            self.settle()
        for _ in range(_MOST_FAILURES):
            step = min(self.step, longest, self.settings.max_step or np.inf)
            remaining = until - self.time
            # Land on `until` in one step or two even ones, never with a sliver.
            time = until if remaining <= step else self.time + min(step, remaining / 2)
            step = time - self.time
            try:
                values, error, misfit = self.attempt(time)
                self.step = step * step_factor(error, self.history.order)
                if error <= 1:
                    self.accept(time, values)
                    return
                failure = NotConverged("the time step's error stayed above the tolerance", misfit)
            except NotConverged as caught:
                failure, self.step = caught, step / 4
            self.rejected += 1
            if self.step < 1e-13 * self.time:
                break
        advice = (
            f"The step had shrunk to {step:.2g} s. Check the values that act there, the kinetics "
            "first, and any PETSc options"
        )
        raise self._gave_up(failure, advice)

    def attempt(self, time: float) -> tuple[dict[str, Floats], float, Floats]:
        """The values at `time`, the error as a share of the allowed, and each cell's part in it."""
        history, air = self.history, self.airflow
        span, expected = history.span(time), history.predict("unknown", time)
        expected[:, 1] = np.maximum(expected[:, 1], 0.0)
        dry_air = history.now["dry_air"]
        if self.settings.flow == "transient":
            dry_air = self._step_flow(time, expected)
        starts = history.start("stored", time), history.start("conversion", time)
        step = Step(
            span, *starts, dry_air, air.dry_air_flux, air.absolute_pressure, history.now["limiters"]
        )
        self.transport.begin(step, history.now["unknown"], expected)
        unknown = self.solver.solve(expected, self._scales, self.throughput())
        limiter = step.limiters[:, 1]
        too_dry = self.grid.largest(-unknown[:, 1]) > self.settings.tolerance * self._scales[1]
        if too_dry and self.grid.largest(limiter) > 0:
            # The front outran the last step's limiter. First order is monotone.
            limiter[:] = 0.0
            return self.attempt(time)
        contents = self.transport.contents
        error, misfit = self._error(time, unknown - expected, contents.conversion)
        values = {
            "unknown": unknown,
            "conversion": contents.conversion,
            "stored": contents.stored,
            "dry_air": dry_air,
            "momentum": self._momentum(),
            "ledger": history.start("ledger", time) + span * self.ledger.rates(self.throughput()),
        }
        return values, error, misfit

    def accept(self, time: float, values: dict[str, Floats]) -> None:
        humidity = values["unknown"][:, 1]
        # What is clipped stays in `stored` as a debt, which the cell repays in the next step.
        self.undershoot = max(self.undershoot, self.grid.largest(-humidity))
        np.maximum(humidity, 0.0, out=humidity)
        before = self.history.now["limiters"]
        values["limiters"] = self.transport.limiters(values["unknown"], self._scales, before)
        self.history.push(time, values)
        self.steps += 1
        self.airflow.see(self.temperature, self.humidity)

    def throughput(self) -> Floats:
        """Typical fluxes of energy and water through the whole mesh."""
        air = -self.grid.total(self.boundaries.dry_air_flux)
        return air * self._scales * [self.media.gas.heat_capacity, 1.0]

    def balance_errors(self) -> tuple[float, float]:
        """Of energy and of water, from what the fields store now."""
        now = self.history.now
        pressure = self.airflow.absolute_pressure
        contents = self.transport.cells(
            now["unknown"], pressure, now["dry_air"], self.conversion, 0.0
        )
        return self.ledger.errors(now["ledger"], contents.stored)

    def close(self) -> None:
        """Free PETSc's memory, on all ranks at once. The state can still be read."""
        self.solver.close()
        self.airflow.solver.close()

    def statistics(self) -> dict[str, float]:
        return {
            "rejected_steps": self.rejected,
            "newton_iterations": self.solver.newton_iterations,
            "gmres_iterations": self.solver.linear_iterations,
            "flow_solves": self.airflow.solver.solves,
            "flow_gmres_iterations": self.airflow.solver.linear_iterations,
            "largest_vapour_clipped": self.undershoot,
        }

    def _error(self, time: float, surprise: Floats, conversion: Floats) -> tuple[float, Floats]:
        """The larger root-mean-square error, of heat or of water, and each cell's part in it.

        Cells count by what they can store, so gas that only passes through sets no step.
        """
        grid, media, history = self.grid, self.media, self.history
        air, warming, moistening = history.now["dry_air"], *(surprise / self._scales).T
        heat = grid.volume * (media.solid_heat_capacity + media.gas.heat_capacity * air)
        vapour, bound = grid.volume * air * self._scales[1], grid.volume * media.water_capacity
        converting = conversion - history.predict("conversion", time)
        of_heat = heat * warming**2 / grid.total(heat)
        of_water = (vapour * moistening**2 + bound * converting**2) / grid.total(vapour + bound)
        error = history.error_share(time) * max(grid.total(of_heat), grid.total(of_water)) ** 0.5
        return error / self.settings.tolerance, of_heat + of_water

    def _step_flow(self, time: float, expected: Floats) -> Floats:
        """Advance the flow, with the gas in its predicted state. Returns the dry air it holds."""
        history, air, flow = self.history, self.airflow, self.airflow.flow
        span, porosity = history.span(time), self.media.porosity
        air.see(self.reference + expected[:, 0], expected[:, 1])
        dry_air = porosity * air.dry_density
        # Implicit in pressure, or steps shorter than a sound wave's crossing would be unstable.
        per_pascal = dry_air / air.absolute_pressure * (self.media.gas.density is None)
        at_ambient = dry_air - per_pascal * air.solver.state[:, -1]
        flow.air_stored = (at_ambient - history.start("dry_air", time)) / span
        flow.compression = per_pascal / span
        flow.inertia = air.dry_density * (1 + expected[:, 1]) / (porosity * span)
        flow.body_force = history.start("momentum", time) / span
        air.solve(self.settings.tolerance / 10)
        return at_ambient + per_pascal * air.solver.state[:, -1]

    def _momentum(self) -> Floats:
        density = self.airflow.flow.density / self.media.porosity
        momentum: Floats = density[:, None] * self.airflow.solver.state[:, :-1]
        return momentum

    def _typical_values(self) -> Floats:
        """The spans of temperature and humidity that the tolerance is relative to."""
        grid, boundaries = self.grid, self.boundaries
        felt = boundaries.heat_resistance < 1e50
        warmth = max(1.0, grid.largest(np.abs(boundaries.temperature[felt] - self.reference)))
        humidity = max(1e-3, grid.largest(boundaries.humidity))
        # Half the rise of air that gives up all its vapour, and the vapour that warm air can free.
        rise_per_humidity = grid.largest(self.media.heat_per_water) / self.media.gas.heat_capacity
        freed = warmth / rise_per_humidity if rise_per_humidity > 0 else 0.0
        return np.array([max(warmth, humidity * rise_per_humidity / 2), max(humidity, freed / 2)])

    def _gave_up(self, failure: NotConverged, advice: str) -> SolverError:
        grid = self.grid
        misfit = np.nan_to_num(np.abs(failure.misfit), nan=np.inf, posinf=np.inf)
        worst = (-1.0, "")
        if grid.cells:
            cell = int(misfit.argmax())
            point = ", ".join(f"{x:.4g}" for x in grid.centre[cell, : grid.dimension])
            worst = (
                misfit[cell],
                f"region '{grid.domain.regions[grid.region[cell]]}' at ({point}) m",
            )
        _, place = grid.comm.allreduce(worst, MPI.MAX)
        return SolverError(f"at t = {self.time:.6g} s, {failure}; worst in {place}. {advice}.")
