"""Functions that take NumPy arrays or UFL expressions, so that each law is written once."""

from typing import Any

import numpy as np

type Scalar = Any

GAS_CONSTANT = 8.314462618  # J/(mol K), exact in SI


def _ufl(*arguments: Scalar) -> Any:
    if not any(hasattr(argument, "ufl_shape") for argument in arguments):
        return None
    import ufl

    return ufl


def exp(x: Scalar) -> Scalar:
    return (_ufl(x) or np).exp(x)


def where_positive(x: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
    if ufl := _ufl(x):
        return ufl.conditional(ufl.gt(x, 0), then, otherwise)
    return np.where(x > 0, then, otherwise)
