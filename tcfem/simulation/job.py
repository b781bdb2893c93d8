"""One run, from claiming its folder to writing its summary."""

import contextlib
import ctypes
import gc
import json
import math
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tcfem._errors import InputError, SolverError
from tcfem.case import Case
from tcfem.mesh.collective import on_root
from tcfem.results import series
from tcfem.results.fields import FieldWriter, cell_fields
from tcfem.results.files import FORMAT, replace_text
from tcfem.results.metrics import metrics
from tcfem.results.probes import Probes
from tcfem.results.report import write_report
from tcfem.simulation import assembly, checkpoint, folder
from tcfem.simulation.interrupt import deferred_interrupts
from tcfem.simulation.schedule import Schedule
from tcfem.solve.options import user_options

type Progress = Callable[[float, series.Row], None]


class Job:
    def __init__(self, case: Case, comm: MPI.Comm, petsc: str) -> None:
        self.case, self.comm = case, comm
        self.rows: list[series.Row] = []
        self._petsc = f"{case._setup.solver.petsc} {petsc}"
        self._schedule = Schedule(case._setup.stop, case._setup.output)
        self._began = time.perf_counter()
        self._saved_steps = -1

    def execute(
        self, out: Path | None, overwrite: bool, resume: bool, progress: Progress | None
    ) -> dict[str, Any]:
        """Returns the summary. Ending early, writes it all the same and then raises."""
        case, self._resume = self.case, resume
        with user_options(self._petsc, str(case.path)) as unused:
            self.folder = on_root(self.comm, lambda: folder.choose(case, out, overwrite, resume))
            self._prepare()
            try:
                with deferred_interrupts(self.comm) as interrupted:
                    reason = self._march(progress, interrupted)
            except SolverError as error:
                message = f"{case.path}: the solver gave up {error}"
                self._finish("failed", message=message)
                raise SolverError(f"{message} The output so far is in {self.folder}.") from None
            warnings = [f"PETSc did not use the option -{name}." for name in unused()]
        if reason is None:
            message = f"Stopped at t = {self.stepper.time:.6g} s. Continue it with --resume."
            self._finish("interrupted", message=message)
            raise KeyboardInterrupt(message)
        if reason == "time":
            unmet = self._schedule.unmet()
            warnings += [f"stop.time came before stop.{name} was crossed." for name in unmet]
        return self._finish("completed", stop_reason=reason, warnings=self._doubts() + warnings)

    def _doubts(self) -> list[str]:
        doubts = []
        if (share := self.stepper.airflow.flow.slope_share) < 1:
            doubts.append(
                f"The flow had no steady state until its convection was cut to {share:.0%} of "
                "second order. It is probably turbulent, so do not trust its details in channels."
            )
        if (error := max(self.stepper.balance_errors())) > 1e-6:
            doubts.append(f"A balance closes only to {error:.1e}. Lower solver.tolerance.")
        return doubts

    def _prepare(self) -> None:
        case, times = self.case, []
        self.stepper = stepper = assembly.assemble(case, self.comm)
        self._probes = Probes(stepper.grid, case._setup.probes, str(case.path))
        if self._resume:
            notes = checkpoint.restore(self.folder, stepper)
            self.rows = on_root(self.comm, lambda: self._rows_until(stepper.steps))
            self._began -= notes["wall_time"]
            self._saved_steps, times = stepper.steps, notes["field_times"]
        on_root(self.comm, lambda: folder.open_for(case, self.folder, self._resume))
        self._fields = FieldWriter(stepper.grid, self.folder, times)

    def _rows_until(self, steps: int) -> list[series.Row]:
        path = self.folder / "series.csv"
        try:
            rows = series.read_rows(path, steps + 1)
        except (OSError, ValueError, TypeError):
            rows = []
        if len(rows) != steps + 1:
            raise InputError(f"{path}: missing, cut short or changed. Run without --resume.")
        series.write_rows(path, rows)
        return rows

    def _march(self, progress: Progress | None, interrupted: Callable[[], bool]) -> str | None:
        """Step until there is a reason to stop, which is None for an interrupt."""
        stepper, schedule = self.stepper, self._schedule
        if self._resume:
            stepper.settle()
        else:
            assembly.start(self.case, stepper)
            self._record()
            self._save()
        while (reason := schedule.reason_to_stop(self.rows)) is None and not interrupted():
            output = schedule.next_output(stepper.time)
            stepper.advance(output, schedule.longest_step(self.rows))
            self._record()
            if stepper.time == output:
                self._save()
            if progress is not None:
                progress(schedule.share_done(self.rows), dict(self.rows[-1]))
        return reason

    def _record(self) -> None:
        copies, settings = self.case._geometry.copies, self.case._setup.metrics
        row = series.measure(self.stepper, copies, settings, self.rows[-1] if self.rows else None)
        self.rows.append(row | self._probes.read(self.stepper))
        on_root(self.comm, lambda: series.append_row(self.folder / "series.csv", self.rows[-1]))

    def _save(self) -> None:
        self._fields.write(self.stepper.time, cell_fields(self.stepper))
        notes = {"field_times": self._fields.times, "wall_time": time.perf_counter() - self._began}
        checkpoint.save(self.folder, self.stepper, notes)
        self._saved_steps = self.stepper.steps

    def _finish(self, status: str, **ending: Any) -> dict[str, Any]:
        stepper, columns = self.stepper, series.as_columns(self.rows)
        if self.rows and stepper.steps != self._saved_steps:
            stepper.evaluate()
            self._save()
        summary = {"format": FORMAT, "status": status, "warnings": [], **ending}
        if self.rows:
            energy, water = stepper.balance_errors()
            summary |= metrics(columns) | {"end_time": stepper.time}
            summary |= {"water_balance_error": water, "energy_balance_error": energy}
        summary |= {
            "cells": stepper.grid.total_cells,
            "ranks": self.comm.size,
            "steps": stepper.steps,
            "wall_time": time.perf_counter() - self._began,
            "solver": stepper.statistics(),
            "case": self.case.name,
            "parameters": dict(self.case.parameters),
            "regions": list(stepper.grid.domain.regions),
            "version": version("tcfem"),
        }
        stepper.close()
        times = self._fields.times
        del stepper, self.stepper, self._probes, self._fields
        _return_memory()
        self.comm.barrier()
        # JSON has no NaN.
        finite = {
            k: None if isinstance(v, float) and not math.isfinite(v) else v
            for k, v in summary.items()
        }

        def write() -> dict[str, Any]:
            replace_text(self.folder / "summary.json", json.dumps(finite, indent=2) + "\n")
            write_report(self.case, self.folder, finite, columns, times)
            return finite

        return on_root(self.comm, write)


def _return_memory() -> None:
    """Make room for the report's renderer. glibc keeps freed memory unless asked for it."""
    gc.collect()
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
