"""Numba, set up once for every loop over cells or faces."""

from collections.abc import Callable
from typing import Any, cast

import numba


def kernel[F: Callable[..., Any]](function: F) -> F:
    # No full fast-math: a NaN must stay visible to the solver.
    return cast(F, numba.njit(cache=True, error_model="numpy", fastmath={"contract"})(function))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A kernel's helper. Inlined, because a call counts references to each array it is given."""
    return cast(F, numba.njit(inline="always")(function))


type Unrolled = tuple[int, ...]


def unrolled(count: int) -> Unrolled:
    """A count that a kernel knows when it is compiled, as `len(...)`, and so can unroll."""
    return (0,) * count
