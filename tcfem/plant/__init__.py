"""Reactors within a heating system. `system` takes one step of it, and `job` a whole run."""
