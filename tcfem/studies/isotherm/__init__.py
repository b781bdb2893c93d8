"""`tcfem isotherm`: fit measured uptakes, and write the material."""
