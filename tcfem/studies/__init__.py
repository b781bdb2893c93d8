"""Private. Many runs at once: sweeps, fits, convergence studies and the published benchmarks."""
