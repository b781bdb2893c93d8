"""Private. Least squares of a case's parameters against measurements."""
