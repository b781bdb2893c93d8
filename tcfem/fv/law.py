"""Pointwise laws: written once in Python, differentiated by UFL, and compiled by FFCx."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import basix.ufl
import dolfinx.jit
import numpy as np
import ufl
from mpi4py import MPI
from pydantic import BaseModel

# UFCx passes the result, coefficients, constants, and four arguments a pointwise law ignores.
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 7)
_MOST_ARGUMENTS = 128


class Law:
    """`function(*models, *inputs)` as a C function that a Numba loop can call cell by cell.

    Call it as `pointer(result, 0, arguments, 0, 0, 0, 0)`, with the inputs written over the
    first `arguments`. It adds to `result` each output followed by its derivatives with respect
    to the first `variables` inputs. The numbers in `models` are arguments too, so changing one
    does not recompile.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        function: Callable[..., Sequence[Any]],
        models: Sequence[object],
        inputs: int,
        variables: int,
    ) -> None:
        cell = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
        symbols = ufl.Constant(cell, shape=(_MOST_ARGUMENTS,))
        numbers = [0.0] * inputs

        def symbolic(item: object) -> Any:
            if isinstance(item, BaseModel):
                return item.model_copy(update={name: symbolic(value) for name, value in item})
            if isinstance(item, tuple):
                return tuple(map(symbolic, item))
            if isinstance(item, float):
                numbers.append(item)
                return symbols[len(numbers) - 1]
            return item

        given = [ufl.variable(symbols[index]) for index in range(inputs)]
        outputs = map(ufl.as_ufl, function(*map(symbolic, models), *given))
        entries = [
            entry
            for output in outputs
            for entry in (output, *(ufl.diff(output, x) for x in given[:variables]))
        ]
        self._compiled, self._module, _ = dolfinx.jit.ffcx_jit(
            comm,
            (ufl.as_vector(entries), np.zeros((1, 1))),
            jit_options={"timeout": 120, "cffi_extra_compile_args": ["-O2", "-g0"]},
        )
        address = self._module.ffi.cast("uintptr_t", self._compiled.tabulate_tensor_float64)
        self.pointer = _SIGNATURE(int(address))
        self.arguments = np.array(numbers)
