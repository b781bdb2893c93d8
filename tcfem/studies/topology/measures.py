"""The measures of fins with sharp walls, which the constraints are judged by."""

from dataclasses import dataclass

import numpy as np

from tcfem._arrays import Mask
from tcfem.mesh.tables import Tables
from tcfem.studies.topology import simplices
from tcfem.studies.topology.surroundings import Faces, Surroundings
from tcfem.studies.topology.thickness import least_thickness


@dataclass(frozen=True)
class Measures:
    """The fins' share of the region, their least thickness, and the bed's share without gas.

    A thickness of more than twice the limit is given as twice the limit.
    """

    share: float
    thickness: float
    cut_off: float


def measures(mesh: Tables, surroundings: Surroundings, least: float) -> Measures:
    """Measure the fins of a mesh of simplices."""
    faces, volumes = Faces(mesh), simplices.volumes(mesh, surroundings.axisymmetric)
    surface = faces.around(mesh.regions, surroundings.fins, surroundings)
    thickness = least_thickness(mesh.points, surface, 2 * least)
    bed = mesh.regions == surroundings.design
    cut_off = volumes[bed & is_cut_off(mesh, faces, surroundings)].sum() / volumes[bed].sum()
    return Measures(share_of(mesh, surroundings), thickness, float(cut_off))


def share_of(mesh: Tables, surroundings: Surroundings) -> float:
    """Return the share of the design region that the fins take."""
    volumes = simplices.volumes(mesh, surroundings.axisymmetric)
    metal = volumes[mesh.regions == surroundings.fins].sum()
    return float(metal / (metal + volumes[mesh.regions == surroundings.design].sum()))


def is_cut_off(mesh: Tables, faces: Faces, surroundings: Surroundings) -> Mask:
    """Return whether no path through the gas leads from each cell to a port or an inlet."""
    piece = simplices.pieces(faces, surroundings.passes_gas[mesh.regions])
    return ~np.isin(piece, piece[faces.behind[surroundings.supplies_gas[faces.named]]])
