"""Array types, and freeing arrays."""

import contextlib
import ctypes

import numpy as np
import numpy.typing as npt

type Floats = npt.NDArray[np.floating]
type Indices = npt.NDArray[np.integer]
type Mask = npt.NDArray[np.bool_]


def forget(owner: object, *names: str) -> None:
    """Free the arrays in these attributes, which `owner` will set again before it reads them."""
    for name in names:
        vars(owner).pop(name, None)


def trim_heap() -> None:
    """Return freed pages to the system, where the C library is glibc."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
