"""One residual of heat and vapour against the time that memory needs to move its arrays."""

import time

import numba
import numpy as np
from mpi4py import MPI

from tcfem import load_case
from tcfem.simulation import memory
from tcfem.simulation.course import Course
from tcfem.solve.options import user_options


@numba.njit
def _triad(first, second, third):
    for i in range(len(first)):
        first[i] = second[i] + 3 * third[i]


def _seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def compulsory_bytes(transport, unknown):
    """Each array that the residual reads or leaves behind, once. Scratch arrays do not count."""
    grid, step = transport.grid, transport.step
    arrays = [grid.across, grid.owner, grid.neighbour, *grid.centres, grid.skew, grid.volume]
    for carried in transport.energy, transport.water:
        arrays += [
            carried._flux.gradient._weights,
            carried._flux.conductance,
            carried._flux.limiter,
        ]
    arrays += [step.dry_air_flux, transport.energy._steady_carrier, step.pressure, step.dry_air]
    arrays += [step.start_stored, step.start_conversion, unknown, transport.residual(unknown)]
    arrays += [transport.heat_flux, transport.vapour_flux, *transport.contents]
    return sum(array.nbytes for array in arrays)


def compare():
    """Cells, then bytes and seconds of a residual, and STREAM's triad in bytes per second."""
    memory.keep()
    with user_options():
        course = Course(load_case("tubular"), MPI.COMM_SELF, None)
        rows = [course.begin()]
        while course.stepper.time < 30:
            rows.append(course.advance(rows)[0])
    transport, unknown = course.stepper.transport, course.stepper.history.now["unknown"]
    arrays = np.ones((3, 20_000_000))
    # In turns, so that both see the same machine and no array stays in the processor's cache.
    works = lambda: _triad(*arrays), lambda: transport.residual(unknown)
    triad, residual = np.median([[*map(_seconds, works)] for _ in range(21)], axis=0)
    return len(unknown), compulsory_bytes(transport, unknown), residual, arrays.nbytes / triad
