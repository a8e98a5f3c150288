"""The package's own exceptions. Bad input is a ValueError."""


class Error(RuntimeError):
    """A failure within Sarp or PETSc, such as a file that cannot be written or a solver that does not converge."""


class SolveFailed(Exception):
    """Raise it in phi, a forward map or their derivatives: the proposal is rejected and counted."""
