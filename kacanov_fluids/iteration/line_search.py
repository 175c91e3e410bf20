"""The exact line search. It needs only e(u) and e(d) at the quadrature points."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..runtime.arrays import Array, dots
from ..runtime.collective import total
from .state import State

_LEAST_LOG_LENGTH = -30  # of α: about 1e-13, at which a step changes only the last digits
_LOG_TOLERANCE = 1e-4  # of a root, which is a logarithm; the energy errs by its square
_FIRST_STRIDE, _GROWTH = 0.5, 3  # the search for a bracket tries ±0.5, 2, 6.5, 20, ...


def best_length(
    equations: Equations,
    viscosity: Viscosity,
    state: State,
    strain_rate: Array,
    descent: float,
    resisted: float,
) -> float:
    """The α in (0, 1] that minimises E(u + α d), or 0 if d is no direction of descent.

    `strain_rate` is e(d), (points, tensor_size), and `descent` is -E′(u) d. `resisted` is Σ R Q(d)²
    over the openings. The minimum is the root of E′(u + α d) d, which is sought in ln α.
    """
    if not descent > 0:
        return 0.0
    ee, ed, dd = state.rate**2, dots(state.strain_rate, strain_rate), dots(strain_rate, strain_rate)

    def derivative(log_length: float) -> float:
        """E′(u + α d) d / descent, which rises from -1 at α = 0."""
        length = np.exp(log_length)
        mu = viscosity.mu(np.sqrt(np.abs(ee + length * (2 * ed + length * dd))))
        work = equations.weights @ ((mu - state.mu) * ed + length * mu * dd)
        return float((total(equations.comm, work) + length * resisted) / descent - 1)

    return float(np.exp(rising_root(derivative, _LEAST_LOG_LENGTH, 0)))


def rising_root(function: Callable[[float], float], lowest: float, highest: float) -> float:
    """The root of an increasing function, bracketed outwards from 0; or the limit that is hit."""
    function = functools.cache(function)
    limit = highest if function(0.0) < 0 else lowest
    near, far = 0.0, 0.0
    while function(far) * limit < 0 and far != limit:
        further = _GROWTH * far + _FIRST_STRIDE * np.sign(limit)
        near, far = far, float(np.clip(further, lowest, highest))
    if not function(near) * function(far) < 0:
        return far
    # SciPy keeps its first argument in a reference cycle, which would hold the function's arrays.
    return float(brentq(lambda x, f: f(x), near, far, args=(function,), xtol=_LOG_TOLERANCE))
