"""Weather from a file or made up, and the sun on a collector. pvlib is imported when needed."""
