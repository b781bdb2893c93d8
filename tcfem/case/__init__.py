"""Private. A case file, read and validated."""

from tcfem.case.base import Case, ReactorCase
from tcfem.case.loading import load_case, load_reactor
from tcfem.case.plant.loading import PlantCase

__all__ = ["Case", "PlantCase", "ReactorCase", "load_case", "load_reactor"]
