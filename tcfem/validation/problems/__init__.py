"""Private. The cases and geometry scripts of `tcfem verify`."""
