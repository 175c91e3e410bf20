"""The terms of the balance at some points, with the data that they need there."""

import numpy as np

from ..runtime.arrays import Array
from .balance import Term
from .kinematics import Kinematics
from .pointwise import MOTION, Conjugates, Given, Pointwise, needs, pointwise


class Integrand:
    """Evaluates terms, given their `data` by name. Each datum has a row for each point.

    A `motion` has the velocity "u" and the strain rate "e" at the same points.
    """

    def __init__(self, kinematics: Kinematics, **data: Array) -> None:
        self._data = data | {"identity": kinematics.identity[None]}
        self._shapes = {name: values.shape[1:] for name, values in self._data.items()}
        self._shapes |= {"u": (kinematics.block,), "e": (kinematics.tensor_size,)}

    def has_data_for(self, term: Term) -> bool:
        """Whether all that the term needs is here."""
        return set(needs(term)) <= {*self._data, *MOTION}

    def rate(self, resistance: Term, motion: Given, given: bool = True) -> Array:
        """A resistance's rate. For a correction `given` is False, which leaves out that at rest."""
        formula = self._formula(resistance)
        return (formula if given else formula.linear_part)({**self._data, **motion})

    def conjugates(self, term: Term, stress: Array | None = None) -> Conjugates:
        """The force and the stress of a load, or of a resistance that has this `stress`."""
        weights = np.ones((1, 1)) if stress is None else stress
        return self._formula(term).conjugates(self._data, weights)

    def _formula(self, term: Term) -> Pointwise:
        return pointwise(term, self._shapes)
