"""The iterates that a user hands in: an `initial` one to start from, and a `reference`."""

import numpy as np
from dolfinx import fem

from ..errors import InputError
from ..iteration.rows import Reference, Step
from ..iteration.snapshot import Start
from ..problems.model import Model
from ..problems.problem import model_of
from ..results.solution import Solution, outcome_of
from ..runtime.collective import together
from ..sampling.nodes import nodal_values
from .fingerprint import fingerprint

type Initial = Solution | Step | fem.Function


def start_from(model: Model, given: Initial) -> Start:
    """The start at the user's `initial`, with its Functions interpolated to this model's nodes."""
    first = outcome_of(given).on_first_mesh if isinstance(given, Solution) else None
    given = first if first is not None and first.function_space.mesh is model.mesh else given
    velocity, shape = getattr(given, "velocity", given), model.kinematics.shape
    if not isinstance(velocity, fem.Function) or velocity.ufl_shape != shape:
        raise InputError(
            f"initial must be a solution, a step or a Function, with values of shape {shape}."
        )
    if velocity.function_space.mesh is not model.mesh:
        raise InputError("initial lives on another mesh. Interpolate it onto this one.")
    fields = {"velocity": nodal_values(velocity, model.spaces.velocity)}
    for name, template in model.templates.items():
        if name not in fields and (field := getattr(given, name, None)) is not None:
            fields[name] = nodal_values(field, template)
    with together(model.comm):
        if not all(np.isfinite(values).all() for values in fields.values()):
            raise InputError("initial has values that are NaN or infinite. Start from rest.")
    return Start(fields)


def reference_from(model: Model, given: Solution) -> Reference:
    """The user's `reference`, which is refused unless it solves this very problem."""
    if not isinstance(given, Solution) or given.problem.mesh is not model.mesh:
        raise InputError("reference must be what kf.solve returned for this problem, on its mesh.")
    if differences := fingerprint(model).differences(fingerprint(model_of(given.problem))):
        raise InputError(
            f"reference is from another {' and another '.join(differences)}. Solve this problem"
            " with a tight tol, and pass that."
        )
    velocity = start_from(model, given).fields["velocity"]
    return Reference(velocity, given.energy, outcome_of(given).answers.flow.cut_off)
