"""The manual's examples and links."""

import re

import pytest
from commands import DATA, ROOT, edited, python

import tcfem

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def example(page):
    return re.search(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)[1]


def test_the_python_example_runs(tmp_path):
    done = python("-c", example("docs/running.md"), cwd=tmp_path)
    folder, power, _ = done.stdout.split()
    assert (tmp_path / folder / "report.html").is_file()
    assert float(power) > 500


def test_the_geometry_example_makes_a_bed_that_air_passes(tmp_path):
    (tmp_path / "block.py").write_text(example("docs/geometries.md"))
    text = edited(DATA / "column.toml", tmp_path).read_text(encoding="utf-8")
    changes = [
        (
            text[text.index("[geometry]") : text.index("[materials")],
            '[geometry]\nscript = "block.py"\n',
        ),
        ('ends = { type = "channel" }\nmiddle', "bed"),
        ('"humidity" }', "0 }"),
        ("[initial]", "[gas]\ndensity = 1.2\nviscosity = 1.8e-5\n[initial]"),
        ("reaction = {", "forchheimer = 0\nreaction = {"),
        ('sides = { type = "symmetry" }', ""),
        ('middle = ["31 mm", "9 mm"]', ""),
    ]
    case = tcfem.load_case(edited(DATA / "column.toml", tmp_path, *changes), end=1)
    drop = tcfem.run(case, tmp_path / "out").summary["pressure_drop"]
    assert drop == pytest.approx(1.8e-5 * 0.02 * 0.1 / 3e-11, rel=1e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
