"""Fins by topology optimisation: the filter, the gradient, the sharp shape, and the command."""

import json
import math
import subprocess
import sys

import meshio
import numpy as np
import pytest
from commands import tcfem_command, tcfem_here
from mpi4py import MPI
from stored_results import assert_as_stored

import tcfem
from tcfem.inputs.files import read_toml
from tcfem.studies.point import Outcome
from tcfem.studies.topology import checkpoint, projection, report, search, simplices
from tcfem.studies.topology.bars import Bars
from tcfem.studies.topology.canvas import Canvas
from tcfem.studies.topology.measures import measures
from tcfem.studies.topology.problem import Problem
from tcfem.studies.topology.shape import FieldShape
from tcfem.studies.topology.sharp import sharpened
from tcfem.studies.topology.skeleton import skeleton_of
from tcfem.studies.topology.stl import write_stl

MM = 1e-3
# From x = 2 mm to 10 mm, and 6 mm across. The wall at the lower x is cold, and the other is open.
BLOCK = """
Point(1) = {2, 0, 0};
Extrude {8, 0, 0} { Point{1}; Layers{10}; }
Extrude {0, 6, 0} { Curve{1}; Layers{8}; Recombine; }
"""
DEEP = "Extrude {0, 0, 3} { Surface{5}; Layers{4}; Recombine; }\n"
KINDS = {"plane": "dimension = 2", "axis": "axisymmetric = true", "solid": "dimension = 3"}
CASE = """format = 1
gas = {{ type = "steam", momentum = "darcy" }}
materials = {{ aluminium.file = "aluminium", srbr2.file = "srbr2" }}
regions.salt = {{ type = "bed", material = "srbr2" }}
initial = {{ temperature = "208 degC", pressure = "146 kPa", conversion = 0 }}
stop = {{ time = "10 h", conversion.above = "90 %" }}
output.views = false
solver.tolerance = 0.02

[geometry]
file = "block.geo"
length_unit = "mm"
groups = {{ salt = "rest", cold.x = "min", port.x = "max", sides = "rest" }}
{}

[boundaries]
cold = {{ type = "wall", temperature = "208 degC" }}
port = {{ type = "port", pressure = "146 kPa" }}
sides = {{ type = "symmetry" }}
"""
STUDY = """format = 1
case = "block.toml"
minimise = "end_time"

[topology]
region = "salt"
metal = "aluminium"
share = "25 %"
least_thickness = "1.6 mm"
iterations = 12
shape_iterations = 4
steps = 6
"""


def written(folder, kind="plane", *changes):
    files = {
        "block.geo": BLOCK + DEEP * (kind == "solid"),
        "block.toml": CASE.format(KINDS[kind]),
        "fins.toml": STUDY,
    }
    for name, text in files.items():
        for old, new in changes:
            text = text.replace(old, new)
        (folder / name).write_text(text)
    return folder / "fins.toml"


def problem_in(*arguments):
    return Problem(path := written(*arguments), read_toml(path), {})


def model_of(problem):
    from tcfem.studies.topology.model import Model

    return Model(problem, MPI.COMM_SELF)


def drawn(problem, field, folder):
    canvas = Canvas(problem.mesh, field, problem.surroundings, 1.6 * MM)
    return sharpened(problem, FieldShape(canvas, 1.6 * MM), folder)


def volume_of(path):
    """The volume within an STL file's surface, which must be closed and face outward."""
    solid = meshio.read(path)
    triangles = solid.cells[0].data
    edges = {
        (a, b) for row in triangles.tolist() for a, b in zip(row, row[1:] + row[:1], strict=True)
    }
    assert edges == {edge[::-1] for edge in edges}
    return np.linalg.det(solid.points[triangles].astype(float)).sum() / 6 * MM**3


def test_the_filter_converges_to_the_exact_decay_at_a_free_wall(tmp_path):
    """With metal everywhere, f = 1 - exp(-L / r) cosh(x / r), for x from the root."""
    errors = []
    for layers in 20, 40:
        problem = problem_in(tmp_path, "plane", ("Layers{10}", f"Layers{{{layers}}}"))
        found = model_of(problem).at_points(np.ones(problem.in_region.sum()))
        radius, x = 1.6 * MM / projection.RADII_ACROSS, problem.mesh.points[:, 0] - 2 * MM
        errors.append(np.abs(found - 1 + np.exp(-8 * MM / radius) * np.cosh(x / radius)).max())
    assert errors[1] < 0.01
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


def test_a_program_can_read_hdf5_after_it_has_designed_fins():
    """Plants and MED meshes need that."""
    program = "import tcfem.studies.topology.model, h5py"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize("kind", KINDS)
def test_the_gradients_agree_with_differences(tmp_path, kind):
    # At a fixed end, the changed designs take the very same steps.
    problem = problem_in(tmp_path, kind, ('"10 h"', '"60 s"'), ("end_time", "final_conversion"))
    model, stage, draws = model_of(problem), projection.Stage(3, 3), np.random.default_rng(1)
    design, change = draws.uniform(0.2, 0.5, (2, problem.in_region.sum()))
    change *= 0.03
    # The first run only sets the time steps of the others.
    model.evaluate(design, stage)
    guide = model._guide
    for method, within in (model.metal, 1e-3), (model.evaluate, 0.01):
        found = []
        for each in design, design + change, design - change:
            model._guide = guide
            found.append(method(each, stage))
        assert found[0].gradient @ change == pytest.approx(
            (found[1][0] - found[2][0]) / 2, rel=within
        )


def cut_from(problem, inside):
    """The block with the fins where a function of the coordinates in millimetres is positive."""
    mesh, around = simplices.as_simplices(problem.mesh), problem.surroundings
    for _ in range(3):
        mesh, _ = simplices.refined(mesh, mesh.points[:, 0], around.design)
    return simplices.cut(mesh, inside(*mesh.points.T[:2] / MM), around.design, around.fins)


def slanted(x, y):
    return np.minimum(0.55 - abs(y - 3 - 0.2 * (x - 8)), 8 - x)


def disc(x, y, centre):
    return 1.1 - np.hypot(x - centre, y - 3)


@pytest.mark.parametrize(
    ("inside", "thickness", "cut_off"),
    [
        (lambda x, y: np.maximum(slanted(x, y), disc(x, y, 8)), 1.1 / math.hypot(1, 0.2), 0),
        (lambda x, y: 0.7 - y, 1.4, 0),
        (lambda x, y: 2.3 - x, 3.2, 0),
        (lambda x, y: np.maximum(disc(x, y, 4), disc(x, y, 5.8)), 2 * math.sqrt(0.4), 0),
        (lambda x, y: 0.5 - abs(x - 5), 1, 2.5 / 7),
    ],
    ids=["slanted", "mirrored", "layer on a root", "neck", "wall"],
)
def test_thickness_and_cut_off_salt_are_measured_on_the_shape(tmp_path, inside, thickness, cut_off):
    problem = problem_in(tmp_path)
    found = measures(cut_from(problem, inside), problem.surroundings, 1.6 * MM)
    is_neck = thickness == 2 * math.sqrt(0.4)
    assert found.thickness == pytest.approx(thickness * MM, rel=0.15 if is_neck else 0.005)
    assert found.cut_off == pytest.approx(cut_off, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_thin_fin_is_thickened_and_leaves_as_a_case_and_a_solid(tmp_path, kind):
    share = {"plane": 0.19, "axis": 0.15, "solid": 0.055}[kind]
    problem = problem_in(tmp_path, kind, ('"25 %"', str(share)))
    x, y, z = problem.mesh.points.T / MM
    # A fin of about 1 mm, and a speck of metal that nothing holds.
    fin = 0.5 - np.hypot(np.hypot(y - 3, z), np.maximum(x - 6.5, 0))
    speck = 0.5 - np.hypot(x - 8.4, y - 6)
    sharp = drawn(problem, 0.5 + 0.5 * np.tanh(np.maximum(fin, speck)), tmp_path)
    assert sharp.measures.thickness >= 1.6 * MM
    assert 0.9 * share < sharp.measures.share <= share
    is_metal = sharp.mesh.regions == problem.surroundings.fins
    assert sharp.mesh.points[sharp.mesh.cells[is_metal], 1].max() < 5 * MM

    room = {"plane": 8 * 6 * 1000, "axis": math.pi * 96 * 6, "solid": 8 * 6 * 3}[kind] * MM**3
    write_stl(tmp_path / "fins.stl", sharp.mesh, problem.surroundings, 1.0)
    assert volume_of(tmp_path / "fins.stl") == pytest.approx(sharp.measures.share * room, rel=2e-3)
    summary = tcfem.run(sharp.case, tmp_path / "run").summary
    assert summary["bed_volume"] == pytest.approx((1 - sharp.measures.share) * room, rel=2e-3)
    assert summary["stop_reason"] == "conversion"


def test_fins_that_wall_salt_in_are_no_success_and_none_touches_the_port(tmp_path):
    problem = problem_in(tmp_path, "plane", ('"25 %"', '"50 %"'))
    x, y, _ = problem.mesh.points.T / MM
    field = 0.5 + 0.5 * np.tanh(np.maximum(1 - y, x - 7.8))
    sharp = drawn(problem, field, tmp_path)
    is_metal = sharp.mesh.regions == problem.surroundings.fins
    assert sharp.mesh.points[sharp.mesh.cells[is_metal], 0].max() < 9.8 * MM
    assert "off from the gas" in report.Trial("field", sharp, Outcome(None)).failure(problem)


def forked(tmp_path, kind="plane"):
    """A trunk along the mirror y = 0 up to x = 7 mm, with a branch from x = 4 mm to (7, 4) mm."""
    finer = ("Layers{10}", "Layers{32}"), ("Layers{8}", "Layers{24}"), ('"1.6 mm"', '"1 mm"')
    problem = problem_in(tmp_path, kind, *finer, ('"25 %"', '"15 %"'))
    x, y, _ = problem.mesh.points.T / MM
    along = np.clip(((x - 4) * 3 + y * 4) / 25, 0, 1)
    away = np.minimum(np.hypot(np.maximum(x - 7, 0), y), np.hypot(x - 4 - 3 * along, y - 4 * along))
    field = 0.5 + 0.5 * np.tanh(0.5 - away)
    return problem, field, skeleton_of(problem.mesh, field, problem.surroundings, MM)


def test_the_skeleton_has_the_root_and_the_tips_of_a_forked_fin(tmp_path):
    *_, skeleton = forked(tmp_path)
    places, (outer, inner) = skeleton.nodes[:, :2] / MM, skeleton.bars.T
    assert places[skeleton.is_root].ravel() == pytest.approx([2, 0], abs=1e-9)
    tips = sorted(places[np.setdiff1d(outer, inner)].tolist(), key=lambda place: place[1])
    assert np.ravel(tips) == pytest.approx([7, 0, 7, 4], abs=0.35)
    assert np.linalg.norm(places[outer] - places[inner], axis=1).sum() == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("kind", ["plane", "axis"])
def test_bars_have_exact_gradients_and_are_drawn_as_they_were_measured(tmp_path, kind):
    problem, field, skeleton = forked(tmp_path, kind)
    draws, stage = np.random.default_rng(2), projection.OF_BARS
    weights = draws.uniform(size=problem.in_region.sum())
    bars = Bars(problem, skeleton, MM, lambda x, _: search.Evaluation(weights @ x, weights))
    design = bars.start() + draws.uniform(-0.03, 0.03, skeleton.nodes.shape).ravel()
    design[2::3], change = (
        draws.uniform(0.01, 0.08, len(design) // 3),
        1e-6 * draws.normal(size=len(design)),
    )
    for method in bars.metal, bars.evaluate:
        difference = method(design + change, stage)[0] - method(design - change, stage)[0]
        assert method(design, stage).gradient @ change == pytest.approx(difference / 2, rel=1e-3)
    shape = bars.shape(design, Canvas(problem.mesh, field, problem.surroundings, MM))
    sharp = sharpened(problem, shape, tmp_path)
    assert 0.995 * 0.15 < sharp.measures.share <= 0.15
    assert MM <= sharp.measures.thickness < 1.2 * MM


class Quadratic:
    """Its best design within a mean of 0.3 is 0.2 below `wanted`."""

    wanted = np.linspace(0.3, 0.7, 9)

    def evaluate(self, design, stage):
        return search.Evaluation(((design - self.wanted) ** 2).sum(), 2 * (design - self.wanted))

    def metal(self, design, stage):
        return search.Metal(design.mean(), np.full(9, 1 / 9))


@pytest.mark.parametrize("start", [0.1, 0.31, 0.9])
def test_a_search_finds_the_optimum_from_a_start_with_too_little_or_too_much_metal(start):
    progress = search.Progress(np.full(9, start))
    search.Search(Quadratic(), search.OF_CELLS, 1, 0.3, 40, lambda: None).finish(progress)
    assert progress.design == pytest.approx(Quadratic.wanted - 0.2, abs=0.02)


@pytest.fixture(scope="module")
def optimised(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fins")
    done = tcfem_here("optimise", written(folder), "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    return folder, json.loads((folder / "out/optimise.json").read_text()), done.stdout


def test_the_command_finds_fins_that_keep_both_limits_and_speed_up_the_bed(optimised):
    folder, found, printed = optimised
    assert "[12/12] end_time" in printed
    assert found["fins"]["thickness"] >= 1.6 * MM
    assert 0.24 < found["fins"]["share"] <= 0.25
    assert found["best"] < 0.3 * found["start"]
    assert found["best"] == min(found["drawings"]["field"], found["drawings"]["bars"])
    again = tcfem.run(folder / "out/optimised.toml", folder / "again")
    assert again.summary["end_time"] == pytest.approx(found["best"])
    (share,) = meshio.read(folder / "out/optimised.vtu").cell_data["metal_share"]
    assert share.mean() == pytest.approx(0.25, abs=0.02)
    assert (folder / "out/optimise.html").read_text().count("<img") == 2


@pytest.mark.long
def test_two_ranks_resume_what_one_began(optimised, tmp_path, monkeypatch):
    _, whole, _ = optimised
    save, path = checkpoint.save, written(tmp_path)

    def save_and_stop(*given):
        save(*given)
        if tuple(map(len, given[-1].histories)) in [(10, 0), (12, 2)]:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint, "save", save_and_stop)
    options = "optimise", path, "--out", tmp_path / "out", "--resume"
    assert [tcfem_here(*options).returncode for _ in range(2)] == [130, 130]
    done = tcfem_command(*options, ranks=2)
    assert done.returncode == 0, done.stderr
    assert ("/12]" in done.stdout, "[2/4]" in done.stdout, "[3/4]" in done.stdout) == (0, 0, 1)
    found = json.loads((tmp_path / "out/optimise.json").read_text())
    assert found["iterations"][:10] == whole["iterations"][:10]
    assert found["best"] == pytest.approx(whole["best"], rel=0.1)
    assert len(found["shape_iterations"]) == 4

    written(tmp_path, "plane", ("25 %", "30 %"))
    refused = tcfem_here(*options)
    assert refused.returncode == 2
    assert "another case or another [topology]" in refused.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('region = "salt"', 'region = "slat"', "topology.region: 'slat' is no bed"),
        ('metal = "aluminium"', 'metal = "srbr2"', "topology.metal: 'srbr2' is no solid"),
        ('"25 %"', "25", "topology.share = 25: must be at most"),
        ('"1.6 mm"', '"0.5 mm"', "topology.least_thickness: spans only 0.65 cells"),
        ('"end_time"', '"end_tim"', "Did you mean 'end_time'"),
        ('minimise = "end_time"', "", "minimise: give either"),
        ('"wall", temperature = "208 degC"', '"wall"', "fins could stand on nothing"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, old, new, message):
    path = written(tmp_path, "plane", (old, new))
    done = tcfem_here("optimise", path, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_the_shipped_pocket_gives_its_stored_results_and_knows_its_metal(tmp_path):
    case = tcfem.load_case("srbr2-pocket", resolution=0.5)
    result = tcfem.run(case, tmp_path)
    assert_as_stored("srbr2-pocket", result.folder)
    room = math.pi * (60**2 - 6**2) * 200 * MM**3
    share = 1 - result.summary["bed_volume"] / room
    assert share == pytest.approx(case._geometry.fin_share, rel=1e-3)
