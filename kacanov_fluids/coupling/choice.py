"""Which loop a problem needs."""

from typing import Any

from ..iteration.loop import Loop
from ..problems.model import Model
from .heated_loop import HeatedInertialLoop, HeatedLoop
from .inertial_loop import InertialLoop


def loop_for(model: Model, *arguments: Any) -> Loop:
    """The loop for this model. The further `arguments` are those of `Loop`."""
    if model.source.has_heat:
        return (HeatedInertialLoop if model.source.inertia else HeatedLoop)(model, *arguments)
    return (InertialLoop if model.source.inertia else Loop)(model, *arguments)
