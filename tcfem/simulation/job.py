"""One run, from claiming its folder to writing its summary."""

import contextlib
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tcfem._errors import SolverError
from tcfem._profile import timed
from tcfem.case import ReactorCase
from tcfem.mesh.collective import on_root
from tcfem.results import series
from tcfem.results.fields import FieldWriter, cell_fields
from tcfem.results.files import FORMAT, replace_json
from tcfem.results.report import write_report
from tcfem.results.viewer import write_script
from tcfem.simulation import assembly, checkpoint, folder, memory
from tcfem.simulation.interrupt import deferred_interrupts
from tcfem.simulation.phase_runner import PhaseRunner
from tcfem.solve.options import user_options

type Progress = Callable[[float, series.Row], None]

# Checkpoints take at most this share of a run. They come at output times, or after these seconds.
_CHECKPOINT_SHARE, _CHECKPOINT_AFTER = 0.02, 120.0


class Job:
    """With `figures_only` it takes the same steps, but writes no fields, checkpoint or report."""

    def __init__(
        self, case: ReactorCase, comm: MPI.Comm, petsc: str, figures_only: bool = False
    ) -> None:
        self.case, self.comm, self._figures_only = case, comm, figures_only
        self.rows: list[series.Row] = []
        self._petsc = f"{case._setup.solver.petsc} {petsc}"
        self._began = time.perf_counter()
        self._saved_steps = self._kept_steps = -1
        self._kept_at, self._keeping_takes = self._began, 0.0

    def execute(
        self,
        out: Path | None,
        overwrite: bool,
        resume: bool,
        progress: Progress | None,
        patience: float = 0.0,
    ) -> dict[str, Any]:
        """Run, and return the summary. A run that ends early writes it too, and then raises.

        A folder in use is waited for, up to `patience` seconds.
        """
        case, comm = self.case, self.comm
        memory.keep()
        with contextlib.ExitStack() as held:
            with user_options(self._petsc, str(case.path), assembly.options(case)) as unused:
                claim = folder.claimed(case, comm, out, overwrite, resume, patience)
                self.folder, self._resume = held.enter_context(claim)
                if self._resume:
                    self.case = case = folder.as_begun(case, self.folder)
                self._prepare()
                try:
                    with deferred_interrupts(comm) as interrupted:
                        reason = self._march(progress, interrupted)
                except SolverError as error:
                    message = f"{case.path}: the solver gave up {error}"
                    self._finish("failed", message=message)
                    raise SolverError(f"{message} The output so far is in {self.folder}.") from None
                warnings = [f"PETSc did not use the option -{name}." for name in unused()]
            if reason is None:
                message = (
                    f"Stopped at t = {self._runner.stepper.time:.6g} s. Continue it with --resume."
                )
                self._finish("interrupted", message=message)
                raise KeyboardInterrupt(message)
            warnings = [*case._warnings, *self._runner.warnings(self.rows), *warnings]
            if why := self._runner.why_not_periodic(self.rows):
                self._finish("failed", message=f"{case.path}: {why}", warnings=warnings)
                raise SolverError(f"{case.path}: {why} The output so far is in {self.folder}.")
            return self._finish("completed", stop_reason=reason, warnings=warnings)

    @timed("setting up the equations")
    def _prepare(self) -> None:
        case, times = self.case, []
        notes = checkpoint.read_notes(self.comm, self.folder) if self._resume else {}
        self._runner = PhaseRunner(case, self.comm, notes.get("course"))
        stepper = self._runner.stepper
        if self._resume:
            checkpoint.restore(self.folder, stepper)
            kept = self.folder / "series.csv", stepper.steps + 1
            self.rows = on_root(self.comm, lambda: series.rows_kept(*kept))
            self._began -= notes["wall_time"]
            self._kept_steps, times = stepper.steps, notes["field_times"]
            if notes.get("fields_done", True):
                self._saved_steps = stepper.steps
        on_root(self.comm, lambda: folder.open_for(case, self.folder, self._resume))
        self._fields = FieldWriter(stepper.grid, self.folder, times)
        if self._resume and (self.folder / "fields").is_dir():
            on_root(self.comm, self._fields.drop_later)
        if not self._figures_only:
            on_root(self.comm, lambda: write_script(case, stepper.grid.total_cells, self.folder))

    def _march(self, progress: Progress | None, interrupted: Callable[[], bool]) -> str | None:
        """Step until there is a reason to stop, which is None for an interrupt."""
        runner = self._runner
        if self._resume:
            runner.stepper.settle()
            runner.stepper.evaluate()
        else:
            self._record(runner.begin())
            self._save()
            self._keep(self._fields.times)
        while (reason := runner.reason_to_stop(self.rows)) is None or not runner.is_last(self.rows):
            if interrupted():
                return None
            if reason is not None:
                self._save()
                self._keep(self._fields.times)
                runner.move_on(self.rows)
            row, is_output = runner.advance(self.rows)
            self._record(row)
            if is_output:
                self._save()
            if self._keeping_is_due(is_output):
                self._keep(self._fields.times)
            if progress is not None:
                progress(runner.share_done(self.rows), dict(row))
        return reason

    def _record(self, row: series.Row) -> None:
        self.rows.append(row)
        on_root(self.comm, lambda: series.append_rows(self.folder / "series.csv", [row]))

    def _save(self) -> None:
        stepper = self._runner.stepper
        if not self._figures_only and stepper.steps != self._saved_steps:
            with timed("writing fields"):
                stepper.grid.trim_heap()
                self._fields.write(stepper.time, cell_fields(stepper))
            self._saved_steps = stepper.steps

    def _keeping_is_due(self, is_output: bool) -> bool:
        wait = max(self._keeping_takes / _CHECKPOINT_SHARE, 0.0 if is_output else _CHECKPOINT_AFTER)
        due = time.perf_counter() - self._kept_at >= wait
        return bool(self._runner.stepper.grid.reduced([due])[0])

    def _keep(self, field_times: list[float]) -> None:
        """A resumed run goes on from `field_times`, and replaces any later fields."""
        stepper, began = self._runner.stepper, time.perf_counter()
        if self._figures_only or stepper.steps == self._kept_steps:
            return
        notes = {
            "field_times": field_times,
            "fields_done": field_times[-1] == stepper.time,
            "wall_time": began - self._began,
            "course": self._runner.position,
        }
        stepper.grid.trim_heap()
        checkpoint.save(self.folder, stepper, notes)
        self._kept_steps, self._kept_at = stepper.steps, time.perf_counter()
        self._keeping_takes = self._kept_at - began

    def _finish(self, status: str, **ending: Any) -> dict[str, Any]:
        stepper, columns = self._runner.stepper, series.as_columns(self.rows)
        summary = {"format": FORMAT, "status": status, "warnings": [], **ending}
        if self.rows:
            if status == "failed":
                stepper.evaluate()
            scheduled = list(self._fields.times)
            self._save()
            self._keep(self._fields.times if status == "completed" else scheduled)
            summary |= self._runner.figures(self.rows) | {"end_time": stepper.time}
        summary |= {
            "cells": stepper.grid.total_cells,
            "ranks": self.comm.size,
            "steps": stepper.steps,
            "wall_time": time.perf_counter() - self._began,
            "solver": self._runner.work(),
            "case": self.case.name,
            "parameters": dict(self.case.parameters),
            "regions": list(stepper.grid.domain.regions),
            "version": version("tcfem"),
        }
        stepper.close()
        times = self._fields.times
        del stepper, self._runner, self._fields
        memory.give_back()
        self.comm.barrier()

        def write() -> dict[str, Any]:
            finite: dict[str, Any] = replace_json(self.folder / "summary.json", summary)
            if not self._figures_only:
                write_report(self.case, self.folder, finite, columns, times)
            return finite

        return on_root(self.comm, write, slow=True)
