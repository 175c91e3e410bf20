"""The exact line search. It needs only e(u) and e(d) at the quadrature points."""

import functools
from collections.abc import Callable

import numpy as np

from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..runtime.arrays import Array, dots
from ..runtime.collective import total
from ..runtime.roots import brentq
from .state import State


def best_length(
    equations: Equations,
    viscosity: Viscosity,
    state: State,
    strain_rate: Array,
    descent: float,
) -> float:
    """The α ≤ 1 at which the energy along a correction with this strain is least.

    The energy falls at the rate `descent` at α = 0.
    """
    if not descent > 0:
        return 0.0
    ee, ed, dd = state.rate**2, dots(state.strain_rate, strain_rate), dots(strain_rate, strain_rate)

    def rise(log_length: float) -> float:
        length = np.exp(log_length)
        mu = viscosity.mu(np.sqrt(np.abs(ee + length * (2 * ed + length * dd))))
        work = equations.weights @ ((mu - state.mu) * ed + length * mu * dd)
        return float(total(equations.comm, work) / descent - 1)

    return float(np.exp(rising_root(rise, -30, 0)))


def rising_root(function: Callable[[float], float], lowest: float, highest: float) -> float:
    """Where a rising function is zero, searching outwards from 0; or the limit that it reaches."""
    function = functools.cache(function)
    limit = highest if function(0.0) < 0 else lowest
    near, far = 0.0, 0.0
    while function(far) * limit < 0 and far != limit:
        near, far = far, float(np.clip(3 * far + np.sign(limit) / 2, lowest, highest))
    if not function(near) * function(far) < 0:
        return far
    return float(brentq(function, near, far, xtol=1e-4))
