"""Private. PETSc's Newton and GMRES, their preconditioners, and BDF time stepping."""
