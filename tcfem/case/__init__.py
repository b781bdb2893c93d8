"""Private. A case file, read and validated."""

from tcfem.case.loading import Case, load_case

__all__ = ["Case", "load_case"]
