"""The `tcfem` command. Its arguments and exit statuses are public; its functions are not."""

from tcfem.cli.commands import main

__all__ = ["main"]
