"""The adjoint against differences of ordinary runs, and what a gradient by every cell costs.

Run `python benchmarks/gradients.py [agreement] [cost]` on a quiet machine with two cores.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import tcfem  # isort: skip  It loads the solver's libraries in the order that they need.

import measure
import numpy as np
import tomli_w

from tcfem.adjoint import CellFields, Problem
from tcfem.results.figures import figures_of

# The figures and the parameters of each shipped case.
QUESTIONS = {
    "zeolite-column": (
        ["peak_outlet_temperature", "final_conversion"],
        ["inlet_temperature", "inlet_mass_fraction"],
    ),
    "tubular": (
        ["discharge_time", "peak_power"],
        ["relative_humidity", "mass_flow", "reaction_entropy"],
    ),
    "srbr2-hydration": (
        ["phases.hydration.discharge_time", "probes.T5.highest"],
        ["steam_pressure", "heater_temperature"],
    ),
}
# Half the width of each difference, as a share of the parameter. It must be wide, since ordinary
# runs choose their own steps.
STEPS = {"inlet_temperature": 5e-3, "heater_temperature": 2e-3, "reaction_entropy": 4e-3}
STEP, ALLOWED, MOST_RUNS = 0.04, 0.01, 3.0
SOLVERS = {
    # The end of its discharge feels a flow that is only a little out of date.
    "tubular": {"flow_drift": 5e-4, "max_step": "10 min"},
    # The heater moves the probe's peak by under 0.1 K, which must be known to 1 %.
    "srbr2-hydration": {"tolerance": 1e-5},
}


def closely(name, folder):
    """A copy of a shipped case, with a solver whose runs are close enough to be subtracted."""
    document = tomllib.loads(tcfem.load_case(name).path.read_text(encoding="utf-8"))
    document["solver"] = document.get("solver", {}) | SOLVERS.get(name, {})
    (path := Path(folder, f"{name}.toml")).write_text(tomli_w.dumps(document), encoding="utf-8")
    return str(path)


def derivatives(case, figures, names, ranks):
    """What `tcfem sensitivity` writes."""
    with tempfile.TemporaryDirectory() as folder:
        command = [measure.MPIRUN, "-n", str(ranks), sys.executable, "-m", "tcfem", "sensitivity"]
        command += [case, "--of", ",".join(figures), "--to", ",".join(names)]
        subprocess.run([*command, "--quiet", "--out", folder], check=True)
        return json.loads(Path(folder, "sensitivity.json").read_text(encoding="utf-8"))


def differences(case, figures, name):
    """The central differences of two ordinary runs."""
    value, step = tcfem.load_case(case).parameters[name], STEPS.get(name, STEP)
    low, high = (
        figures_of(measure.run(case, 1, **{name: value * (1 + sign * step)})) for sign in (-1, 1)
    )
    return {figure: (high[figure] - low[figure]) / (2 * step * value) for figure in figures}


def agreement():
    """Of the cases that CASES names, by default all, on their own meshes and one rank and two."""
    passed, folder = True, tempfile.TemporaryDirectory()
    for case in os.environ.get("CASES", "").split() or QUESTIONS:
        (figures, names), file = QUESTIONS[case], closely(case, folder.name)
        with ThreadPoolExecutor(2) as cores:
            alone = cores.submit(derivatives, file, figures, names, 1)
            wanted = {name: cores.submit(differences, file, figures, name) for name in names}
        found = alone.result(), derivatives(file, figures, names, 2)
        for name in names:
            for figure, difference in wanted[name].result().items():
                misses = [each["derivatives"][figure][name] / difference - 1 for each in found]
                methods = {each["methods"][figure][name] for each in found}
                passed &= max(map(abs, misses)) <= ALLOWED and methods == {"adjoint"}
                print(
                    f"{case}, {figure} by {name}: {difference:.5g}; by {' and '.join(methods)} "
                    f"{misses[0]:+.2%} on one rank and {misses[1]:+.2%} on two"
                )
    return passed


def cost(case="srbr2-hydration", figure="final_conversion", **settings):
    """Of a run with its gradient by four fields in each of 100,000 cells, in ordinary runs."""
    settings = settings or {"resolution": 1.8, "reaction_time": "3 min"}
    # A coarse mesh first, so that nothing is compiled while the clock runs.
    for own in settings | {"resolution": 0.2}, settings:
        problem = Problem(tcfem.load_case(case, **own))
        began = time.process_time()
        problem.run(kept=False)
        ordinary = time.process_time() - began
        with problem.run(CellFields.neutral(problem.grid.cells)) as run:
            gradient = run.gradient(figure)
        both = time.process_time() - began - ordinary
    print(
        f"{case}: {problem.grid.total_cells:,} cells and {len(run.series['time']) - 1} steps. "
        f"A run takes {ordinary:.0f} s of CPU, and {both / ordinary:.2f} times that with gradients."
    )
    is_large = problem.grid.total_cells >= 100_000
    return is_large and np.isfinite(gradient).all() and both <= MOST_RUNS * ordinary


if __name__ == "__main__":
    studies = {study.__name__: study for study in (agreement, cost)}
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"{unknown.pop()} is not a study. Choose from: {', '.join(studies)}.")
    sys.stdout.reconfigure(line_buffering=True)
    if missed := [name for name in sys.argv[1:] or studies if not studies[name]()]:
        sys.exit(f"Missed the aim: {', '.join(missed)}.")
