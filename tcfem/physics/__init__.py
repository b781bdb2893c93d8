"""Private. The balances, one per file. docs/equations.md states them."""
