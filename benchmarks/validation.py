"""Write the validation pages and their plots: `python benchmarks/validation.py [PAGE]...`.

A page is `reactors` or `plants`. The runs go to results/validation, and those that it holds are
not repeated. Delete it after a change to the solver.
"""

import sys
from dataclasses import replace
from pathlib import Path

from tcfem.results.page import Heading, Link, Listing, as_markdown, save_plots
from tcfem.studies.convergence import Convergence
from tcfem.studies.fit import fitting, problem
from tcfem.studies.folder import StudyFolder
from tcfem.studies.pool import Pool
from tcfem.validation.benchmark import Benchmark
from tcfem.validation.paper import papers
from tcfem.validation.verify import chosen, verify

ROOT = Path(__file__).parent.parent

OPENING = (
    "`make validation` writes this page from the commands that it names, so do not edit it. "
    "[Studies](studies.md) describes them."
)
TESTED = [
    ("order", "second in space on all four cell types, and in time, on manufactured solutions"),
    ("flow", "Poiseuille, radial creeping flow"),
    ("transport", "Anzelius's adsorption column, the plateau of a reaction wave"),
    ("heat", "composite wall and pipe with contact resistance, Stefan's front"),
    ("steam", "pressure steps in a slab, compressible Forchheimer flow, start-up in open gas"),
    ("axisymmetry", "a reacting ring against a 3D wedge"),
]
CALIBRATION = (
    "`tcfem fit vermiculite-cacl2`. Table 1 of Zhang et al. does not give that paper's results, "
    "and it lacks the frequency factor. So three constants are fitted to the six figures at 90 % "
    "and 0.03 kg/s. No one frequency factor fits both discharge times, and the misfit widens "
    "every interval."
)
OF_PLANTS = ["skrylnyk", "cabello"]
OF_SILICA = (
    "`tcfem fit silica-cacl2`. Skrylnyk et al. give the isotherm only as a figure, so two "
    "constants are fitted to the three figures of experiment 1."
)


def in_library(posed, found):
    """The shipped constants against the intervals just found."""
    rows = []
    for unknown in posed.unknowns:
        shipped = next(iter(posed.experiments.values())).case.parameters[unknown.name]
        low, high = found.data["parameters"][unknown.name]["interval"]
        verdict = "inside" if low <= shipped <= high else "outside"
        rows.append([unknown.name, unknown.unit.shown(shipped, 5), verdict])
    return Listing(["Parameter", "In the material file", "Its interval"], rows)


def nested(findings):
    """A study's blocks one heading level down, without its list of written files."""
    if findings.failure:
        sys.exit(findings.failure)
    for block in findings.blocks:
        if isinstance(block, Heading):
            yield replace(block, level=block.level + 1)
        elif not (isinstance(block, Listing) and isinstance(block.rows[0][0], Link)):
            yield block


def reactors(pool, folder):
    posed = problem.Problem("vermiculite-cacl2", {})
    ladders = Convergence("tubular", {"symmetry": "single"}, [0.5, 1, 2], [1, 0.1, 0.01])
    names = [name for name in papers() if name not in OF_PLANTS]
    published = Benchmark(names, full=True).run(pool, StudyFolder("benchmark", folder))
    errors = ladders.run(pool, StudyFolder("converge", folder))
    fitted = fitting.fit(posed, pool, StudyFolder("fit", folder))
    return [
        Heading("Validation", 1),
        OPENING,
        Heading("Exact and standard problems"),
        "`tcfem verify`.",
        *nested(verify(chosen([]))),
        "`make test` holds the solver to these too. On triangles and tetrahedra, the pressure "
        "of air is held to first order only.",
        Listing(["Area", "Problems"], TESTED),
        Heading("Published results"),
        "`tcfem benchmark --full`.",
        *nested(published),
        Heading("Calibration"),
        CALIBRATION,
        in_library(posed, fitted),
        *nested(fitted),
        Heading("Mesh and time errors"),
        "`tcfem converge tubular --set symmetry=single`.",
        *nested(errors),
    ]


def plants(pool, folder):
    posed = problem.Problem("silica-cacl2", {})
    published = Benchmark(OF_PLANTS, full=True).run(pool, StudyFolder("benchmark", folder))
    fitted = fitting.fit(posed, pool, StudyFolder("fit", folder))
    return [
        Heading("Validation of plants", 1),
        OPENING,
        Heading("Published results"),
        f"`tcfem benchmark {' '.join(OF_PLANTS)}`.",
        *list(nested(published))[1:],
        Heading("Calibration"),
        OF_SILICA,
        in_library(posed, fitted),
        *nested(fitted),
    ]


def write(page):
    make, name = PAGES[page]
    (folder := ROOT / "results" / "validation" / page).mkdir(parents=True, exist_ok=True)
    with Pool(folder, say=lambda text: print(text, flush=True)) as pool:
        blocks = make(pool, folder)
    (pictures := ROOT / "docs" / name).mkdir(exist_ok=True)
    save_plots(pictures, blocks)
    pictures.with_suffix(".md").write_text(as_markdown(blocks, name), "utf-8")


PAGES = {"reactors": (reactors, "validation"), "plants": (plants, "validation-plants")}


if __name__ == "__main__":
    for wanted in sys.argv[1:] or PAGES:
        write(wanted)
