"""Private. tcfem beside exact solutions (`verify`) and beside published results (`benchmark`)."""
