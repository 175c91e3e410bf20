"""`Outcome`: all that a run has found. A `Solution` shows it to the user."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from dolfinx import fem

from ..iteration.rows import Row
from ..iteration.snapshot import Snapshot
from ..problems.problem import Problem
from ..problems.weak_form import WeakForm
from ..sampling.lumped import Lumped
from .answers import Answers
from .fields import Fields, fields_of
from .levels import Drifts, Figures, Level, MeshError
from .residence import Residence
from .validity import Validity


@dataclass(frozen=True)
class Sensitivity:
    """A figure's derivatives `by_key` of the case, and that by the walls' place for each area."""

    by_key: dict[str, float]
    on_walls: Lumped | None = None


def field_name(figure: str) -> str:
    """What fields.vtu calls a figure's sensitivity."""
    return f"sensitivity_{figure}"


@dataclass(frozen=True, eq=False)
class Outcome:
    """The answers of the last iterate, and the record of the run that led to it.

    Attributes:
        problem: The problem on the last mesh.
        accuracy: The one that was asked for, if any.
        is_at_rest: Whether the load does not move the fluid, which has a yield stress.
        levels: A record for each mesh, the last one too.
        estimate: That of the last mesh's error, if one was made.
        errors: The error bars, in the summary's shape.
        on_first_mesh: The velocity before any refinement, if there was one.
        drifts: What the earlier meshes add to the bars, for a similar run on the last mesh.
        sensitivities: By the name of each figure that was asked for; None if it has none.
        residence: What the tracer has found, if that was asked for. Its figures are in `answers`.
    """

    problem: Problem
    answers: Answers
    history: list[Row]
    method: str
    linear_solver: str
    forms: Callable[[], WeakForm]
    accuracy: float | None = None
    converged: bool = False
    is_at_rest: bool = False
    resumed_at_step: int | None = None
    warnings: list[str] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    estimate: MeshError | None = None
    errors: Figures | None = None
    validity: Validity = field(default_factory=Validity)
    on_first_mesh: fem.Function | None = None
    drifts: Drifts = field(default_factory=dict)
    sensitivities: dict[str, Sensitivity | None] = field(default_factory=dict)
    residence: Residence | None = None

    @classmethod
    def of(cls, problem: Problem, now: Snapshot, answers: Answers, **record: Any) -> Self:
        """The outcome whose last iterate is this. The `record` has any of the other attributes."""
        last = answers, now.history, now.method, now.linear_solver, now.forms
        return cls(problem, *last, **record)

    @property
    def mesh_error(self) -> float | None:
        """The estimate of the dissipation's relative error."""
        return self.estimate.total if self.estimate else None

    @property
    def derivatives(self) -> dict[str, dict[str, float] | None]:
        """The `sensitivities` as the user gets them."""
        return {name: each.by_key if each else None for name, each in self.sensitivities.items()}

    def fields(self) -> Fields:
        """Those of fields.vtu. All ranks call this together."""
        errors = self.estimate.cells if self.estimate else None
        on_walls = {
            field_name(k): s.on_walls for k, s in self.sensitivities.items() if s and s.on_walls
        }
        fields = fields_of(self.answers.flow, self.answers.reactions, errors, on_walls)
        if self.residence and self.residence.age:
            fields.at_nodes["age"] = self.residence.at_nodes(fields.space)
        return fields
