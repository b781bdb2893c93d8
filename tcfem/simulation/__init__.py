"""Case in, result out. `run` and `Result` are public as `tcfem.run` and `tcfem.Result`."""

from tcfem.simulation.api import Result, run

__all__ = ["Result", "run"]
