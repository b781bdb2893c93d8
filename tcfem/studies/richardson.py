"""The limit of a figure as the cells or the tolerance shrink, from three levels."""

from collections.abc import Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

# Roache's factors of safety: where the order is borne out, and where it is not.
_SAFETY, _DOUBTED = 1.25, 3.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    """`error` bounds that of the level asked for. Without steady convergence there is no limit."""

    trend: str
    error: float
    order: float | None = None
    limit: float | None = None


def estimate(
    sizes: Sequence[float], values: Sequence[float], level: int, formal: float
) -> Estimate:
    """Fit value = limit + c × size^order through the last three levels, coarsest first.

    The order used is held between a quarter of the `formal` one and that itself.
    """
    (h3, h2, h1), (f3, f2, f1) = sizes[-3:], values[-3:]
    spread = max(*values[-3:], values[level]) - min(*values[-3:], values[level])
    if spread <= _ROUNDING * abs(f1):
        return Estimate("unchanged", spread, limit=f1)

    def excess(order: float) -> float:
        wanted: float = ((h3 / h1) ** order - (h2 / h1) ** order) / ((h2 / h1) ** order - 1)
        return wanted * abs(f2 - f1) - abs(f3 - f2)

    if (f3 - f2) * (f2 - f1) < 0:
        return Estimate("oscillating", _DOUBTED * spread)
    if excess(1e-3) >= 0:
        return Estimate("diverging", _DOUBTED * spread)
    order = float(brentq(excess, 1e-3, 10)) if excess(10) > 0 else 10.0
    used = min(max(order, formal / 4), formal)
    limit = f1 + (f1 - f2) / ((h2 / h1) ** used - 1)
    safety = _SAFETY if formal / 4 <= order <= 1.5 * formal else _DOUBTED
    return Estimate("converging", safety * abs(values[level] - limit), order, limit)
