"""Which loop a problem needs."""

from typing import Any

from ..iteration.loop import Loop
from ..problems.model import Model
from .inertial_loop import InertialLoop


def loop_for(model: Model, *arguments: Any) -> Loop:
    """The loop for this model. The further `arguments` are those of `Loop`."""
    return (InertialLoop if model.source.inertia else Loop)(model, *arguments)
