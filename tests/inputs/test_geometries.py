import math

import numpy as np
import pytest
from commands import DATA, ROOT, edited, python
from mpi4py import MPI

from tcfem import InputError, load_case
from tcfem.fv.grid import Grid
from tcfem.mesh.cache import mesh_folder
from tcfem.mesh.domain import load_domain


def measured(name, **parameters):
    """The whole reactor's bed volume, and its area under each boundary name."""
    case = load_case(name, resolution=0.3, **parameters)
    grid = Grid(load_domain(case._script, case._geometry, MPI.COMM_WORLD))
    assert grid.domain.mesh.topology.cell_type.name == "hexahedron"
    assert grid.volume.min() > 0
    assert grid.boundary_index.min() >= 0
    copies, areas = case._geometry.copies, grid.area[grid.boundary]
    area = {side: copies * areas[grid.on_boundary(side)].sum() for side in grid.domain.boundaries}
    return copies * grid.volume[grid.region == 1].sum(), area


@pytest.mark.parametrize(
    ("symmetry", "rows"),
    [("quarter", 8), ("single", 8), ("whole", 2), ("quarter", 3), ("quarter", 1)],
)
def test_the_tubular_reactor_holds_the_papers_bed(symmetry, rows):
    bed, area = measured("tubular", symmetry=symmetry, rows=rows)
    assert bed == pytest.approx(64 * math.pi * (0.025**2 * 0.4 - 0.01**2 * 0.385))
    assert bed == pytest.approx(42.5e-3, rel=1e-3)
    assert area["inlet"] == pytest.approx(0.416**2) == area["outlet"]
    assert (
        (area["wall"] == 0)
        if symmetry == "single"
        else (area["wall"] == pytest.approx(4 * 0.416 * 0.445))
    )


@pytest.mark.parametrize(
    ("symmetry", "beds"), [("whole", 8), ("quarter", 8), ("single", 8), ("quarter", 2)]
)
def test_the_plate_reactor_holds_the_papers_bed(symmetry, beds):
    bed, area = measured("plate", symmetry=symmetry, beds=beds)
    assert bed == pytest.approx(beds * 0.033 * 0.4 * 0.4)
    height = beds * 0.048 + (symmetry != "single") * 0.015
    assert area["inlet"] == pytest.approx(0.4 * height) == area["outlet"]


def test_the_plate_reactor_has_four_inlet_and_five_outlet_channels():
    geometry = load_case("plate", symmetry="whole")._geometry
    parts = np.array([strip[0] for strip in geometry._strips()])
    stack = list(parts[np.append(True, parts[1:] != parts[:-1])])
    assert stack == ["outlet", "bed", "inlet", "bed"] * 4 + ["outlet"]


@pytest.mark.parametrize("name", ["tubular", "plate"])
def test_a_script_runs_alone_and_keeps_an_existing_mesh(tmp_path, name):
    command = ROOT / "geometries" / f"{name}.py", "--symmetry", "single", "--length", "20 cm"
    assert python(*command, cwd=tmp_path).returncode == 0
    written = (tmp_path / f"{name}.msh").read_bytes()
    assert written.startswith(b"$MeshFormat")
    assert b'"bed"' in written
    again = python(*command, "--resolution", "0.5", cwd=tmp_path)
    assert again.returncode == 2
    assert "--overwrite" in again.stderr
    assert (tmp_path / f"{name}.msh").read_bytes() == written


def test_a_mesh_is_made_once_per_geometry():
    def cached(**parameters):
        case = load_case(DATA / "column.toml", **parameters)
        path = mesh_folder(case._script, case._geometry)
        return path, path.stat().st_mtime_ns

    first = cached()
    assert cached(humidity="50 %") == first
    assert cached(across=2)[0] != first[0]


def test_a_group_that_the_script_does_not_declare_is_named(tmp_path):
    edited(DATA / "duct.py", tmp_path, ('roof, "sides")', 'roof, "flanks")'), name="mine.py")
    path = edited(DATA / "column.toml", tmp_path, (str(DATA / "duct.py"), "mine.py"))
    case = load_case(path)
    with pytest.raises(InputError, match=r"mine\.py: the group 'flanks' is not in `boundaries`"):
        load_domain(case._script, case._geometry, MPI.COMM_WORLD)
