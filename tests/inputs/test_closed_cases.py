"""Mistakes in the keys that closed reactors and phases use."""

import pytest
from commands import ROOT, edited
from slabs import STEAM, WALL, bed, solid, write

import tcfem
from tcfem.case.resolved import resolved
from tcfem.simulation.folder import open_for

INLET = 'inlet = { type = "inlet", fluid = "fluid",'


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('type = "steam"\nvisc', 'type = "stem"\nvisc', "gas.type = 'stem'"),
        ('type = "steam"\nvisc', "visc", "phases.charge.boundaries.outer.type: the gas is air"),
        ('"solid", material = "steel"', '"bed", material = "steel"', "is a solid material"),
        (INLET, INLET.replace('= "fluid"', '= "tube"'), "'tube' is not a fluid region"),
        (INLET, 'inlet = { type = "inlet",', "boundaries.inlet.relative_humidity: missing"),
        ('{ type = "outlet", fluid = "fluid" }', '{ type = "wall" }', "no outlet of 'fluid'"),
        ("boundaries.outer", "boundaries.outter", "Did you mean 'outer'?"),
        ('stop.time = "phase_length"', "", "phases.charge.stop: missing"),
        ("[output]", '[stop]\ntime = "1 h"\n[output]', "stop: each phase has its own"),
        ("[phases.cooling]", "[phases.cooling]\nstop.power.below = 1", "'fluid_power'"),
        ("[phases.cooling]", '[phases.cooling]\nphysics.heat = "maybe"', "true or false"),
        ("pressure = 0, heat", "pressure = [[5, 1], [2, 1]], heat", "pair 2 goes back"),
        ("pressure = 0, heat", "pressure = [1, 2], heat", "pairs of time and value"),
        ("pressure = 0, heat", 'pressure = [[0, "1 kg"]], heat', "wrong unit"),
        ("pressure = 0, heat", 'pressure = { file = "no.csv" }, heat', "there is no file"),
        (
            'ends = { type = "wall"',
            'ends = { type = "wall", heater_temperature = 400',
            "heater_transfer",
        ),
        (
            "[output]",
            '[contacts.a]\nbetween = ["tube", "salt"]\n[output]',
            "'salt' is not a region",
        ),
        (
            "[output]",
            '[contacts.a]\nbetween = ["tube", "fluid"]\ngap = 1\n[output]',
            "neither region",
        ),
        ('file = "ettringite"', 'file = "ettringite"\nporosity.dry = 0.5', "both dry and hydrated"),
        (
            'file = "ettringite"',
            'file = "ettringite"\nreaction.isotherm.coldest = 250',
            "narrow coldest",
        ),
        ("format = 1", "format = 1\ncycles = 1000", "more than 10,000 outputs"),
    ],
)
def test_each_mistake_gets_its_key_and_fix(tmp_path, old, new, words):
    path = edited(ROOT / "cases/ettringite.toml", tmp_path, (old, new))
    with pytest.raises(tcfem.InputError) as caught:
        tcfem.load_case(path)
    assert str(caught.value).startswith(str(path))
    assert words in str(caught.value)


def test_a_port_on_a_solid_is_refused(tmp_path):
    left = {"left": {"type": "steam", "pressure": 1}}
    path = write(tmp_path, solid(1), bed(), {}, left, gas=STEAM, stop={"time": 1})
    with pytest.raises(tcfem.InputError, match=r"boundaries\.left: lies on region 'first'"):
        tcfem.run(path, tmp_path / "out")


def test_a_property_that_falls_to_zero_ends_the_run_with_the_reason(tmp_path):
    metal = solid({"base": 1, "per_kelvin": -0.01, "at": 500})
    path = write(
        tmp_path, metal, metal, {}, {"left": WALL | {"heater_power": 500}}, stop={"time": 9}
    )
    with pytest.raises(
        tcfem.SolverError, match="per_kelvin took it to zero; worst in region 'first'"
    ):
        tcfem.run(path, tmp_path / "out")


@pytest.mark.parametrize("path", sorted((ROOT / "cases").glob("*.toml")), ids=lambda p: p.stem)
def test_a_shipped_case_reads_back_from_its_resolved_form(tmp_path, path):
    case = tcfem.load_case(path)
    open_for(case, tmp_path, False)
    assert resolved(tcfem.load_case(tmp_path / "case.resolved.toml")) == resolved(case)
