"""What each step tells its user."""

from dataclasses import dataclass, fields

from dolfinx import fem


@dataclass(frozen=True)
class Row:
    """A step's line in the history. `energy` is E(u) - ∫ p div u, and `dissipation` ∫ μ|e|².

    `relative_error_bound` is √(energy_error_bound / dissipation), which `tol` bounds, or 0 for a
    fluid that is at rest up to round-off.
    """

    n: int
    energy: float
    energy_error_bound: float
    q_A: float
    q_S: float
    q_H: float
    linear_iterations: int
    seconds: float
    dissipation: float
    relative_error_bound: float


COLUMNS = [field.name for field in fields(Row)]


@dataclass(frozen=True)
class Step(Row):
    """A row with the iterate itself, which later steps leave alone.

    `energy_error`, `q_E` and the first theorem's `q_n` need a reference, and are NaN without it.
    """

    velocity: fem.Function
    pressure: fem.Function | None
    linear_solver: str
    q_W: float
    energy_error: float
    q_E: float
    q_n: float
