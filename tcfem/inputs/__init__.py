"""Private. Reading what users type: TOML files, units, formulas and parameters."""
