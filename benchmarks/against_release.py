"""Runs of today's tcfem beside the first release's, which comes from the repository's history."""

import io
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from measure import run

from tcfem._cache import cache_path

ROOT, RELEASE = Path(__file__).parent.parent.resolve(), "f2bb2c1"
# The case or the geometry of a new one, the ranks, and settings that make a short run of it.
RUNS = {
    "tubular": ("tubular", 2, {"symmetry": "single", "resolution": 0.5}),
    "srbr2-hydration": ("srbr2-hydration", 2, {"resolution": 0.34, "reaction_time": "1 s"}),
    "srbr2-cycle": ("srbr2-cycle", 2, {"resolution": 0.34, "cycles": 1}),
    "bed": (ROOT / "benchmarks/peers/bed.toml", 1, {"resolution": 0.2}),
    "column": ("column", 1, {}),
    "canister": (ROOT / "docs/examples/canister.step", 2, {"resolution": 0.2}),
}

# Today's tubular has other constants, and both must solve the same problem.
FORMER = {
    "tubular": {
        "permeability": 3.115e-11,
        "reaction_entropy": 125.05,
        "frequency_factor": 1230,
        "wall_heat_transfer": 0.7,
    }
}


def released_tree():
    """It stays in the cache, and so do its compiled loops."""
    if not (tree := cache_path("releases", RELEASE)).exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(tree, filter="data")
    return tree


def new_case(geometry, folder):
    """What `tcfem new` writes, with the release's heat and inlet, so that both solve the same."""
    path = Path(folder, "case.toml")
    command = [sys.executable, "-m", "tcfem", "new", path, "--geometry", geometry]
    subprocess.run(command, check=True, capture_output=True)
    text = path.read_text(encoding="utf-8").replace(
        'type = "inlet"', 'type = "inlet"\ndanckwerts = false'
    )
    text = text.replace(
        'file = "zeolite-13x"', 'file = "zeolite-13x"\nreaction.heat = "3530 kJ/kg"'
    )
    path.write_text(text, encoding="utf-8")
    return path


def compare(name):
    """The summaries of the release and of today, each with its code compiled and its mesh made."""
    case, ranks, short = RUNS[name]
    with tempfile.TemporaryDirectory() as scratch:
        case = new_case(case, scratch) if name in ("column", "canister") else case
        trees = released_tree(), ROOT
        for tree in trees:
            run(case, ranks, tree, **short)
            command = [sys.executable, "-m", "tcfem", "mesh", case, "--quiet", "--overwrite"]
            subprocess.run([*command, "--out", Path(scratch, "mesh")], cwd=tree, check=True)
        return [run(case, ranks, tree, **FORMER.get(name, {})) for tree in trees]


def tightened(case, folder):
    """A copy of a case with a thirtieth of its tolerance."""
    text = case.read_text(encoding="utf-8").replace('"cube.py"', f"'{case.parent / 'cube.py'}'")
    stated = re.search(r"^tolerance = ([\d.e-]+)", text, re.MULTILINE)
    tolerance = float(stated[1] if stated else 1e-3) / 30
    (copy := Path(folder, "tight.toml")).write_text(
        f"{text.partition('[solver]')[0]}\n[solver]\ntolerance = {tolerance}\n", encoding="utf-8"
    )
    return copy


def errors(name):
    """The error of the bed's temperature in the release and today, as a root mean square in K.

    Each is against its own run at a thirtieth of the tolerance. The mesh is coarse, since this is
    the error of the time steps and of Newton's method.
    """
    case, found = RUNS[name][0], []
    coarse = {} if name == "column" else {"resolution": 0.34 if "srbr2" in name else 0.5}
    with tempfile.TemporaryDirectory() as scratch:
        case = new_case(case, scratch) if name in ("column", "canister") else case
        for tree in released_tree(), ROOT:
            source = tree / "cases" / f"{case}.toml" if isinstance(case, str) else case
            usual, converged = (
                run(each, 1, tree, **coarse, **FORMER.get(name, {}))["series"]
                for each in (source, tightened(source, scratch))
            )
            times, key = usual["time"], "bed_temperature"
            gap = usual[key] - np.interp(times, converged["time"], converged[key])
            found.append(np.sqrt(np.trapezoid(gap**2, times) / times[-1]))
    return found
