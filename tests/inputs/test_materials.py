import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcfem import load_case
from tcfem.materials.humid_air import HumidAir, humidity, vapour_pressure
from tcfem.materials.water import Steam, saturation_pressure

REACTION = load_case("tubular")._materials["composite"].reaction


@pytest.mark.parametrize(
    ("kelvin", "pascal"), [(273.16, 611.657), (373.1243, 101325), (647.096, 22.064e6)]
)
def test_saturation_pressure_at_the_triple_boiling_and_critical_points(kelvin, pascal):
    assert saturation_pressure(kelvin) == pytest.approx(pascal, rel=1e-5)


def test_dry_air_at_300_kelvin():
    air = HumidAir()
    assert air.dry_density(300.0, 0.0, 101325.0) == pytest.approx(1.177, rel=1e-3)
    assert air.viscosity_at(300.0) == pytest.approx(1.85e-5, rel=1e-2)
    assert air.conductivity_at(300.0) == pytest.approx(0.0263, rel=1e-2)


@given(st.floats(0, 1), st.floats(275, 360))
def test_humidity_converts_both_ways(share, kelvin):
    partial = vapour_pressure(humidity(share, kelvin, 101325), 101325)
    assert partial == pytest.approx(share * saturation_pressure(kelvin))


@given(st.floats(275, 450), st.floats(0.01, 0.99), st.floats(1.01, 50))
def test_salt_hydrates_above_its_equilibrium_line_and_dries_below_it(kelvin, conversion, ratio):
    line = REACTION.equilibrium_pressure(kelvin)
    assert REACTION.rate(kelvin, line * ratio, conversion) > 0
    assert REACTION.rate(kelvin, line / ratio, conversion) < 0
    assert REACTION.rate(kelvin, line, conversion) == 0
    assert REACTION.rate(kelvin, line * ratio, 1.0) == REACTION.rate(kelvin, line / ratio, 0.0) == 0
