"""The `tcfem` command. Its arguments and exit statuses are public; its functions are not."""

from tcfem._launch import require_solver

require_solver()

from tcfem.cli.commands import main  # noqa: E402

__all__ = ["main"]
