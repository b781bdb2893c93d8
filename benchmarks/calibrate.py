"""Recalibrate vermiculite-CaCl2: `mpirun -n 2 python benchmarks/calibrate.py`.

Three constants are fitted to six figures of Zhang et al. (2024), all at 90 % and 0.03 kg/s.
Gauss-Newton steps take their residuals from the default meshes and their Jacobian from the single
tube and plate pair. Each pass prints the constants and the figures they give.
"""

import sys
import tempfile

import numpy as np

import tcfem

from mpi4py import MPI  # isort: skip

CONSTANTS = ("permeability", "reaction_entropy", "frequency_factor")
# Case, figure, published value, and the deviation that counts as one.
FIGURES = (
    ("tubular", "peak_outlet_temperature", 319.32, 0.3),
    ("plate", "peak_outlet_temperature", 319.30, 0.3),
    ("tubular", "pressure_drop", 92.72, 2.0),
    ("plate", "pressure_drop", 390.41, 8.0),
    ("tubular", "discharge_time", 698 * 60.0, 2000.0),
    ("plate", "discharge_time", 721 * 60.0, 2000.0),
)
PUBLISHED, UNIT = np.array([figure[2:] for figure in FIGURES]).T
COMM = MPI.COMM_WORLD


def figures(constants, symmetry):
    settings = dict(zip(CONSTANTS, map(float, constants), strict=True), symmetry=symmetry)
    summaries = {}
    for name in ("tubular", "plate"):
        case = tcfem.load_case(name, mass_flow=0.03, relative_humidity=0.9, **settings)
        with tempfile.TemporaryDirectory() as folder:
            summaries[name] = tcfem.run(case, COMM.bcast(folder)).summary
    return np.array([summaries[name][key] for name, key, _, _ in FIGURES])


def main(passes):
    constants = np.array([tcfem.load_case("tubular").parameters[name] for name in CONSTANTS])
    steps = np.array([0.1, 0.01, 0.2])
    base = figures(constants, "single")
    changed = [figures(constants * np.exp(step), "single") for step in np.diag(steps)]
    jacobian = (np.array(changed) - base).T / steps
    for _ in range(passes):
        found = figures(constants, "quarter")
        step = np.linalg.lstsq(jacobian / UNIT[:, None], (PUBLISHED - found) / UNIT)[0]
        if COMM.rank == 0:
            print("constants", constants, "give", found, "; next", constants * np.exp(step))
            sys.stdout.flush()
        constants = constants * np.exp(step)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
