"""The two ways a run ends early. Under MPI, every rank raises the same error."""


class InputError(Exception):
    """The input is wrong. The message names the file, the key and the fix."""


class SolverError(Exception):
    """The solver gave up. The message says where and why; output so far is kept."""
