"""How well the data determine each parameter, from the linearised model at the optimum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from tcfem._arrays import Floats, Indices

CONFIDENCE = 0.95
# Brun, Reichert and Künsch's (2001) collinearity index, past which a set cannot be identified.
_COLLINEAR = 20.0
# A parameter has no effect if its whole reach moves the residuals by less than this.
_NO_EFFECT = 1e-3


@dataclass(frozen=True)
class Spread:
    """In the search's coordinates. What the data do not bound has an infinite error.

    `answer` is how far each parameter would move for a unit change of each residual.
    """

    answer: Floats
    errors: Floats
    half_widths: Floats
    correlation: Floats
    without_effect: list[int]
    confounded: list[list[int]]


def spread(residuals: Floats, jacobian: Floats, groups: Sequence[tuple[Indices, bool]]) -> Spread:
    """`groups` are rows that share one scatter, and whether their weight is a stated uncertainty.

    Each group's scatter is estimated from its residuals. A stated one is raised if they show more.
    """
    rows, count = jacobian.shape
    lengths = np.linalg.norm(jacobian, axis=0)
    acting = np.flatnonzero(lengths > _NO_EFFECT)
    left, singular, right = np.linalg.svd(
        jacobian[:, acting] / lengths[acting], full_matrices=False
    )
    leverage, variance = (left**2).sum(axis=1), np.zeros(rows)
    freedom = np.zeros(rows)
    for members, stated in groups:
        free = len(members) - leverage[members].sum()
        seen = (residuals[members] ** 2).sum() / free if free > 0.5 else np.nan
        trusted = stated and not seen > 1
        variance[members], freedom[members] = (1.0, np.inf) if trusted else (seen, free)

    # The floor keeps a singular direction finite.
    answer = (right.T / np.maximum(singular, 1e-8)) @ left.T / lengths[acting, None]
    covariance = (answer * variance) @ answer.T
    errors, half_widths = np.full((2, count), np.inf)
    errors[acting] = np.sqrt(np.diag(covariance))
    with np.errstate(divide="ignore", invalid="ignore"):
        # Welch and Satterthwaite's degrees of freedom, for a sum of estimated variances.
        doubt = sum(
            ((answer[:, members] ** 2) @ variance[members]) ** 2 / freedom[members[0]]
            for members, _ in groups
        )
        factor = student.ppf((1 + CONFIDENCE) / 2, np.fmin(errors[acting] ** 4 / doubt, 1e6))
        correlation = np.eye(count)
        correlation[np.ix_(acting, acting)] = covariance / np.outer(errors[acting], errors[acting])
    half_widths[acting] = factor * errors[acting]
    confounded = [
        [int(i) for i in acting[np.abs(direction) > 0.2]]
        for size, direction in zip(singular, right, strict=True)
        if size < 1 / _COLLINEAR
    ]
    idle = [i for i in range(count) if i not in acting]
    errors, half_widths = (np.where(np.isnan(x), np.inf, x) for x in (errors, half_widths))
    answers = np.zeros((count, rows))
    answers[acting] = -answer
    return Spread(answers, errors, half_widths, correlation, idle, confounded)


def is_systematic(residuals: Floats) -> bool:
    """Whether neighbouring residuals are more alike than noise would make them."""
    count, size = len(residuals), residuals @ residuals
    return bool(count >= 10 and residuals[1:] @ residuals[:-1] > max(0.5, 3 / count**0.5) * size)
