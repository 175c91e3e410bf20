"""How a linear solve fails."""


class LinearFailure(RuntimeError):
    """A linear solve failed, on all ranks."""
