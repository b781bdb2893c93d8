"""Private. Material laws, and one cited data file per material in `library/`."""
