"""The fields as a VTK time series: `fields.pvd`, and in `fields/` a piece per rank and time."""

from pathlib import Path
from xml.etree import ElementTree

import dolfinx.plot
import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from tcfem.fv.grid import Grid
from tcfem.materials.humid_air import vapour_pressure
from tcfem.materials.water import Steam, saturation_pressure
from tcfem.mesh.collective import on_root, together
from tcfem.results.files import replace_text
from tcfem.solve.stepper import Stepper

_VTK_CELLS = {"interval": 3, "triangle": 5, "quadrilateral": 9, "tetrahedron": 10, "hexahedron": 12}


def pressure_field(stepper: Stepper) -> np.ndarray:
    """Absolute in steam, and above the outlet's in air and in fluids."""
    return stepper.streams.gauge_pressure() + (stepper.moisture if stepper.steam else 0.0)


def cell_fields(stepper: Stepper) -> dict[str, np.ndarray]:
    grid, streams, gas = stepper.grid, stepper.streams, stepper.media.gas
    velocity = np.zeros((grid.cells, 3))
    velocity[:, : grid.dimension] = streams.velocity()
    fields = {"temperature": stepper.temperature, "pressure": pressure_field(stepper)}
    if isinstance(gas, Steam):
        partial, mass_flux = stepper.moisture, stepper.history.now["momentum"]
        # Below a pascal there is no continuum to have a velocity.
        density = gas.density_at(stepper.temperature, np.maximum(partial, 1.0))
        velocity[:, : grid.dimension] += mass_flux / density[:, None]
    else:
        partial = vapour_pressure(stepper.moisture, streams.air_pressure())
        fields["vapour"] = stepper.moisture
    fields |= {
        "velocity": velocity,
        "relative_humidity": partial / saturation_pressure(stepper.temperature),
        "conversion": stepper.conversion,
        "reaction_rate": stepper.transport.contents.rate,
    }
    with np.errstate(over="ignore"):
        single = {name: values.astype(np.float32) for name, values in fields.items()}
    return single | {"region": grid.region.astype(np.int32)}


class FieldWriter:
    """`times` are those already in the folder, when a run is resumed."""

    def __init__(self, grid: Grid, folder: Path, times: list[float]) -> None:
        self._comm, self._folder, self.times = grid.comm, folder, times
        mesh = grid.domain.mesh
        listed, _, _ = dolfinx.plot.vtk_mesh(mesh)
        used, nodes = np.unique(
            listed.reshape(-1, 1 + mesh.ufl_cell().num_vertices)[:, 1:], return_inverse=True
        )
        points, cells = vtkPoints(), vtkCellArray()
        points.SetData(numpy_to_vtk(mesh.geometry.x[used], deep=True))
        if grid.dimension == 3:
            nodes = _right_handed(nodes, mesh.geometry.x[used])
        cells.SetData(nodes.shape[1], numpy_to_vtk(nodes.astype(np.int32).ravel(), deep=True))
        self._piece = vtkUnstructuredGrid()
        self._piece.SetPoints(points)
        self._piece.SetCells(_VTK_CELLS[mesh.topology.cell_type.name], cells)
        self._ranks = np.flatnonzero(self._comm.allgather(grid.cells))

    def write(self, time: float, fields: dict[str, np.ndarray]) -> None:
        stem = f"{len(self.times):04d}"
        with together(self._comm):
            if self._comm.rank in self._ranks:
                self._write_piece(self._folder / "fields" / f"{stem}-{self._comm.rank}.vtu", fields)
        self.times.append(time)
        # The index last, so that it lists only whole steps.
        on_root(self._comm, lambda: self._write_index(stem, fields))

    def _write_piece(self, path: Path, fields: dict[str, np.ndarray]) -> None:
        path.parent.mkdir(exist_ok=True)
        for name, values in fields.items():
            array = numpy_to_vtk(values, deep=True)
            array.SetName(name)
            self._piece.GetCellData().AddArray(array)
        writer = vtkXMLUnstructuredGridWriter()
        writer.SetFileName(str(path))
        writer.SetInputData(self._piece)
        writer.EncodeAppendedDataOff()
        writer.SetCompressionLevel(1)
        # With an observer, VTK leaves the message to us.
        writer.AddObserver("ErrorEvent", lambda *_: None)
        if not writer.Write() or writer.GetErrorCode():
            raise OSError(f"{path}: could not be written")

    def _write_index(self, stem: str, fields: dict[str, np.ndarray]) -> None:
        root = ElementTree.Element("VTKFile", type="PUnstructuredGrid", version="1.0")
        body = ElementTree.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
        points = ElementTree.SubElement(body, "PPoints")
        ElementTree.SubElement(points, "PDataArray", type="Float64", NumberOfComponents="3")
        data = ElementTree.SubElement(body, "PCellData", Scalars="temperature")
        for name, values in fields.items():
            width, kind = str(3 if values.ndim > 1 else 1), values.dtype.name.capitalize()
            ElementTree.SubElement(
                data, "PDataArray", type=kind, Name=name, NumberOfComponents=width
            )
        for rank in self._ranks:
            ElementTree.SubElement(body, "Piece", Source=f"{stem}-{rank}.vtu")
        _write_xml(self._folder / "fields" / f"{stem}.pvtu", root)

        root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
        body = ElementTree.SubElement(root, "Collection")
        for index, time in enumerate(self.times):
            file = f"fields/{index:04d}.pvtu"
            ElementTree.SubElement(body, "DataSet", timestep=repr(float(time)), part="0", file=file)
        _write_xml(self._folder / "fields.pvd", root)


def _write_xml(path: Path, root: ElementTree.Element) -> None:
    ElementTree.indent(root)
    replace_text(path, ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n")


def _right_handed(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """DOLFINx allows either handedness; in VTK the wrong one has a negative volume."""
    edges, mirror = (
        ([1, 2, 3], [0, 2, 1, 3]) if nodes.shape[1] == 4 else ([1, 3, 4], [0, 3, 2, 1, 4, 7, 6, 5])
    )
    inverted = np.linalg.det(points[nodes[:, edges]] - points[nodes[:, :1]]) < 0
    return np.where(inverted[:, None], nodes[:, mirror], nodes)
