"""What an optimisation of fins says while it runs, and on its page."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

from tcfem._arrays import Floats
from tcfem.results import page
from tcfem.results.figures import everyday_scale, figures_of
from tcfem.results.page import Block, Heading, Link, Listing
from tcfem.results.pictures import duration
from tcfem.studies.folder import RUNS, Findings
from tcfem.studies.point import Outcome
from tcfem.studies.topology import plots
from tcfem.studies.topology.problem import Problem
from tcfem.studies.topology.search import Iteration
from tcfem.studies.topology.sharp import Sharp

FIELD, SOLID = "optimised.vtu", "optimised.stl"

# The iterations of the search over the cells, and of the one over the bars.
type Histories = tuple[Sequence[Iteration], Sequence[Iteration]]


class Trial(NamedTuple):
    """Sharp fins, drawn from the "field" or the "bars", and their ordinary run."""

    name: str
    sharp: Sharp
    run: Outcome

    def value(self, problem: Problem) -> float | None:
        return figures_of(self.run.summary).get(problem.figure)

    def rank(self, problem: Problem) -> tuple[bool, float]:
        """Return what is least for the best fins."""
        return bool(self.failure(problem)), problem.sign * (self.value(problem) or 0.0)

    def failure(self, problem: Problem) -> str:
        """Return why these fins are no success, if they are none."""
        design, found = problem.design, self.sharp.measures
        if found.thickness < design.least_thickness or found.share > design.share:
            return (
                f"{problem.path}: topology: the sharp fins do not meet both least_thickness and "
                "share. Raise the case's resolution, or try another seed."
            )
        if found.cut_off:
            return (
                f"{problem.path}: topology: the fins cut {100 * found.cut_off:.2g} % of the bed "
                "off from the gas. Lower the share, or try another seed."
            )
        if self.run.failure:
            return "The run with the sharp fins failed."
        if self.value(problem) is None:
            return f"The run with the sharp fins has no {problem.figure}."
        return ""


def line(problem: Problem, history: Sequence[Iteration], iterations: int, pace: float) -> str:
    """Return the line of progress for the last iteration. Each takes `pace` seconds."""
    last, left = history[-1], pace * (iterations - len(history))
    return (
        f"[{len(history)}/{iterations}] {problem.figure} = "
        f"{everyday_scale(problem.figure).shown(last.value)} with {100 * last.share:.1f} % of metal"
    ) + f", about {duration(left)} left" * (left > 0)


def table(problem: Problem, histories: Histories) -> tuple[list[str], list[tuple[object, ...]]]:
    """Return the header and the rows of the table of iterations."""
    cells, bars = histories
    rows = [("cells", *each) for each in cells] + [("bars", "", *each[1:]) for each in bars]
    header = ["iteration", "design", "sharpness", problem.figure, "metal_share"]
    return header, [(number, *row) for number, row in enumerate(rows, start=1)]


def findings(
    problem: Problem,
    histories: Histories,
    filtered: Floats,
    bare: Outcome,
    trials: Sequence[Trial],
    chosen: Trial,
) -> Findings:
    """The start is the figure of the `bare` case, and the best that of the `chosen` trial."""
    _, sharp, run = chosen
    design, found, unit = problem.design, sharp.measures, everyday_scale(problem.figure)
    start, best = figures_of(bare.summary).get(problem.figure), chosen.value(problem)
    warnings = problem.warnings + [
        f"{label}: {text}"
        for label, each in (("Without the fins", bare), ("With the fins", run))
        for text in each.summary.get("warnings", [each.failure])
    ]
    if start is not None and best is not None and problem.sign * (best - start) >= 0:
        warnings.append(f"The case has a better {problem.figure} without these fins.")
    rows = [
        [f"{problem.figure} without the fins", unit.shown(start), ""],
        [f"{problem.figure} with the fins", unit.shown(best), ""],
        *(
            [f"The same, drawn from the {each.name} instead", unit.shown(each.value(problem)), ""]
            for each in trials
            if each is not chosen
        ),
        ["Metal", f"{100 * found.share:.2f} %", f"at most {100 * design.share:g} %"],
        [
            "Least thickness",
            f"{1000 * found.thickness:.3f} mm"
            + " or more" * (found.thickness >= 2 * design.least_thickness),
            f"at least {1000 * design.least_thickness:g} mm",
        ],
        ["Bed that the gas cannot reach", f"{100 * found.cut_off:.2g} %", "none"],
    ]
    files = [
        [Link(sharp.case.name), "is the case with the sharp fins, for tcfem run"],
        [Link(sharp.geometry.name), "is its geometry"],
        [Link(SOLID), "holds the fins as a solid, in millimetres"],
        [Link(FIELD), "holds the design's fields, for ParaView"],
    ]
    folder = f"{RUNS}/{run.folder.name}" if run.folder else ""
    if not run.failure:
        files.append([Link(f"{folder}/report.html"), "is the report of that case's run"])
    blocks: list[Block] = [
        *map(page.Problem, warnings),
        Listing(["Measure", "Value", "Limit"], rows),
        plots.shapes(problem, filtered, sharp.mesh),
        plots.history(problem, histories, best, None if run.failure else run.series),
        Heading("Files"),
        Listing(["File", "Use"], files),
    ]
    data = {
        "case": problem.case.name,
        "objective": problem.figure,
        "start": start,
        "best": best,
        "topology": design.model_dump(exclude_none=True),
        "fins": asdict(found),
        "run": folder,
        "drawn_from": chosen.name,
        "drawings": {trial.name: trial.value(problem) for trial in trials},
        "iterations": [each._asdict() for each in histories[0]],
        "shape_iterations": [{"value": each.value, "share": each.share} for each in histories[1]],
        "warnings": warnings,
    }
    title = problem.file.title or f"Fins for {problem.case.name}"
    return Findings(title, blocks, data, chosen.failure(problem))
