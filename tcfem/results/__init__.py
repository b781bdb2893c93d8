"""Private. Metrics, the series, VTK fields and the report."""
