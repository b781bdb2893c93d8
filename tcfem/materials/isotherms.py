"""Equilibrium uptake in kg of water per kg of dry solid."""

from typing import Annotated, Self

from pydantic import model_validator

from tcfem.inputs.schema import KeyProblem, Table, Temperature, quantity
from tcfem.materials.maths import Scalar, at_least, at_most, exp, log, where_positive
from tcfem.materials.water import saturation_pressure

Polynomial = tuple[Annotated[float, quantity("0.5")], ...]


class Linear(Table):
    """Henry's law."""

    type: str = "linear"
    slope: Annotated[float, quantity("1e-4 1/Pa", above=0)]

    def uptake(self, temperature: Scalar, vapour_pressure: Scalar) -> Scalar:
        return self.slope * vapour_pressure


class Pickett(Table):
    """Each coefficient is a polynomial in T/K, highest power first.

    Fitted polynomials run wild outside their data, so they are held at `coldest` and `warmest`.
    """

    type: str = "pickett"
    monolayer: Polynomial
    c: Polynomial
    b: Polynomial
    layers: Polynomial
    coldest: Temperature
    warmest: Temperature

    @model_validator(mode="after")
    def _physical(self) -> Self:
        if self.coldest > self.warmest:
            raise KeyProblem("coldest", "is above warmest. Swap them")
        for key, least in {"monolayer": 0, "c": 0, "b": -1, "layers": 0}.items():
            if not 0 < len(terms := getattr(self, key)) <= 8:
                raise KeyProblem(key, "give 1 to 8 coefficients, as in [0.001, 0.5]")
            for step in range(21):
                temperature = self.coldest + step / 20 * (self.warmest - self.coldest)
                if _polynomial(terms, temperature) <= least:
                    raise KeyProblem(
                        key,
                        f"must stay above {least} but does not at {temperature:.0f} K. Correct it, "
                        "or narrow coldest and warmest",
                    )
        return self

    def uptake(self, temperature: Scalar, vapour_pressure: Scalar) -> Scalar:
        """Eq. 18 of Ndiaye et al. Held at its limit, monolayer × layers, beyond saturation."""
        held = at_most(at_least(temperature, self.coldest), self.warmest)
        monolayer, c, b, n = (
            _polynomial(terms, held) for terms in (self.monolayer, self.c, self.b, self.layers)
        )
        h = at_most(at_least(vapour_pressure / saturation_pressure(temperature), 0.0), 1.0)
        top_layer = exp(n * log(h + 1e-30))
        # (1 − hⁿ)/(1 − h) is 0/0 at saturation, so its series takes over close to there.
        quotient = (1 - top_layer) / at_least(1 - h, 1e-6)
        filled = where_positive(1 - h - 1e-6, quotient, n * (1 - (n - 1) * (1 - h) / 2))
        return monolayer * c * (h * filled + b * n * top_layer) / (1 - h + c * (h + b * top_layer))


def _polynomial(terms: tuple[Scalar, ...], x: Scalar) -> Scalar:
    total = terms[0]
    for term in terms[1:]:
        total = total * x + term
    return total
