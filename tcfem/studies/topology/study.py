"""An optimisation of fins, from the first design to a run of the sharp shape."""

import contextlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tcfem._arrays import Floats
from tcfem._errors import InputError, SolverError
from tcfem.results.files import replacing
from tcfem.studies.folder import Findings, StudyFolder
from tcfem.studies.point import Point
from tcfem.studies.pool import Pool
from tcfem.studies.topology import checkpoint, report, search
from tcfem.studies.topology.bars import MAX_BARS, Bars, BarShape
from tcfem.studies.topology.canvas import Canvas
from tcfem.studies.topology.checkpoint import Searches
from tcfem.studies.topology.field import write_field
from tcfem.studies.topology.problem import Problem
from tcfem.studies.topology.ranks import SharedModel
from tcfem.studies.topology.search import NoGradient, Progress, Search
from tcfem.studies.topology.shape import FieldShape
from tcfem.studies.topology.sharp import Shape, sharpened, thickness_to_draw
from tcfem.studies.topology.skeleton import skeleton_of
from tcfem.studies.topology.stl import write_stl

_CHECKPOINT = "optimised.npz"


class FinDesign:
    """Making one checks the file, the case and its mesh."""

    def __init__(
        self, path: Path, document: dict[str, Any], settings: Mapping[str, float | str]
    ) -> None:
        self._problem = Problem(path, document, settings)

    def run(self, pool: Pool, folder: StudyFolder) -> Findings:
        problem, design, cells = self._problem, self._problem.design, self._problem.in_region.sum()
        self._pool, self._folder = pool, folder
        stored = checkpoint.restored(folder.path / _CHECKPOINT, problem.key)
        self._searches = searches = stored or Searches(
            search.almost_even(design.share, cells, problem.file.seed)
        )
        pool.say(f"Designing fins in {cells:,} cells of '{problem.region}'.")
        with SharedModel(problem, pool.comm) as model:
            filtered = self._filtered_design(model)
            canvas = Canvas(problem.mesh, filtered, problem.surroundings, design.least_thickness)
            shapes: dict[str, Shape] = {"field": FieldShape(canvas, design.least_thickness)}
            if bars := self._moved_bars(model, filtered, canvas):
                shapes["bars"] = bars
        pool.say("Drawing the fins with sharp walls, and meshing them.")
        trials, best = self._tried(shapes)
        with replacing(folder.path / report.SOLID) as partial:
            write_stl(partial, best.sharp.mesh, problem.surroundings, problem.depth)
        (bare,) = pool.run([problem.point], fields=True)
        return report.findings(problem, searches.histories, filtered, bare, trials, best)

    def _filtered_design(self, model: SharedModel) -> Floats:
        """Finish the search over the cells, and return its field at the mesh's points."""
        problem, progress = self._problem, self._searches.cells
        try:
            self._finish(model, search.OF_CELLS, progress, problem.design.iterations)
        except NoGradient:
            raise InputError(
                f"{problem.path}: {problem.aim}: {problem.figure} does not change with the fins. "
                "Choose another figure, or raise stop.time if that is what ends the run."
            ) from None
        filtered = model.at_points(progress.design)
        with replacing(self._folder.path / report.FIELD) as partial:
            write_field(partial, problem, progress.design, filtered)
        return filtered

    def _moved_bars(self, model: SharedModel, filtered: Floats, canvas: Canvas) -> BarShape | None:
        """Finish the search over the bars that stand for the fins, if there are such."""
        problem, design, searches = self._problem, self._problem.design, self._searches
        if problem.case._geometry.dimension == 3 or not design.shape_iterations:
            return None
        skeleton = searches.skeleton = searches.skeleton or skeleton_of(
            problem.mesh, filtered, problem.surroundings, design.least_thickness
        )
        if not 0 < len(skeleton.bars) <= MAX_BARS:
            return None
        self._pool.say(f"Moving the fins as {len(skeleton.bars)} bars.")
        thinnest = thickness_to_draw(design.least_thickness, BarShape.tolerance)
        bars = Bars(problem, skeleton, thinnest, model.evaluate_shares)
        searches.bars = searches.bars or Progress(bars.start())
        # The fins of the field are still there if the bars lead nowhere.
        with contextlib.suppress(NoGradient):
            self._finish(bars, search.OF_BARS, searches.bars, design.shape_iterations)
        return bars.shape(searches.bars.design, canvas)

    def _finish(
        self, model: search.Evaluator, method: search.Method, progress: Progress, iterations: int
    ) -> None:
        problem, began, before = self._problem, time.monotonic(), len(progress.history)

        def record() -> None:
            checkpoint.save(self._folder.path / _CHECKPOINT, problem.key, self._searches)
            self._folder.write_table(*report.table(problem, self._searches.histories))
            pace = (time.monotonic() - began) / (len(progress.history) - before)
            self._pool.say(report.line(problem, progress.history, iterations, pace))

        limit = problem.design.share
        Search(model, method, problem.sign, limit, iterations, record).finish(progress)

    def _tried(self, shapes: Mapping[str, Shape]) -> tuple[list[report.Trial], report.Trial]:
        """Run each shape as an ordinary case, and leave the files of the best in the folder."""
        problem, trials = self._problem, []
        for name, shape in shapes.items():
            if sharp := sharpened(problem, shape, self._folder.path):
                (run,) = self._pool.run([Point(str(sharp.case))], fields=True)
                trials.append(report.Trial(name, sharp, run))
        if not trials:
            raise SolverError(
                f"{problem.path}: topology: no fins of this thickness fit within this share of "
                "metal. Raise the share or the iterations, or lower least_thickness."
            )
        best = min(trials, key=lambda trial: trial.rank(problem))
        if best.name != [*shapes][-1]:
            sharpened(problem, shapes[best.name], self._folder.path)
        return trials, best
