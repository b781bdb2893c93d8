import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcfem import InputError
from tcfem.inputs import units
from tcfem.inputs.parameters import Parameters

KNOWN = Parameters({"rows": 8, "width": "0.4 m", "warm": "20 degC", "s": 3})


def value(text):
    return units.magnitude(KNOWN.number(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20 degC", 293.15),
        ("20°C", 293.15),
        ("20 ℃", 293.15),
        ("20 ºC", 293.15),
        ("20[degC]", 293.15),
        ("-5 degC", 268.15),
        ("−5 °C", 268.15),
        ("68 degF", 293.15),
        ("86 %", 0.86),
        ("86%", 0.86),
        ("72 kg/h", 0.02),
        ("3e-5 mm2", 3e-11),
        ("3e-5 mm^2", 3e-11),
        ("3e-5 mm²", 3e-11),
        ("2 kW m⁻²", 2000),
        ("1 kW/(m2 K)", 1000),
        ("1 kW/(m^2*degC)", 1000),
        ("1 kJ/mol/K", 1000),
        ("1 J·mol^-1·K^-1", 1),
        ("60 1/min", 1),
        ("60/min", 1),
        ("18 µPa s", 1.8e-5),
        ("0.2 m / rows", 0.025),
        ("6 m / s", 2),  # A parameter wins over a unit of the same name.
        ("width / (2 * Rows)", 0.025),
        ("warm + 5 K", 298.15),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("sqrt(width * width) * cos(pi)", -0.4),
    ],
)
def test_values_as_people_type_them(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,02 kg/h", "comma"),
        ("1 000", "unexpected"),
        ("2 Kg", "not a known unit"),
        ("warm + 5 degC", "difference in K"),
        ("width + 1 kg", "different dimensions"),
        ("1 m / rowz", "Did you mean 'rows'"),
        ("1 / 0", "finite"),
        ("9^9^9^9", "finite"),
        ("(-1)^0.5", "finite"),
        ("log(0)", "finite"),
        ("exp(width)", "pure number"),
        ("(1", "missing"),
        ("", "missing"),
        ("__import__('os').getcwd()", "not a function"),
        ("(" * 400 + "1" + ")" * 400, "nested"),
        ("1+" * 600 + "1", "longer"),
    ],
)
def test_faults_are_named(text, cause):
    with pytest.raises(ValueError, match=cause):
        value(text)


def sums(children):
    def joined(left, symbol, right):
        result = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}
        return f"({left[0]} {symbol} {right[0]})", result[symbol]

    return st.builds(joined, children, st.sampled_from("+-*"), children)


@given(st.recursive(st.floats(-9, 9).map(lambda x: (repr(x), x)), sums, max_leaves=12))
def test_arithmetic_agrees_with_python(formula):
    assert value(formula[0]) == formula[1]


PIECES = [
    *"0123456789.e+-*/^()[]% ,'",
    " m",
    " kg",
    "degC",
    "rows",
    "width",
    "sqrt",
    "log",
    "²",
    "°",
]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_finite_number_or_a_message(text):
    try:
        found = value(text)
    except ValueError as error:
        assert len(str(error).split(". ")) > 1
    else:
        assert math.isfinite(found)


def test_a_bare_override_takes_the_unit_of_the_default():
    parameters = Parameters({"side": "2 cm", "area": "side * 1 m"}, {"side": "0.5"})
    assert parameters.described() == {"side": "0.5 m", "area": "0.5 m^2"}


def test_a_cycle_is_refused():
    with pytest.raises(InputError, match="depends on itself"):
        Parameters({"a": "2 * b", "b": "a + 1"})
