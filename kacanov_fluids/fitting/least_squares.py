"""The parameters with the least misfit in ln η, and their standard errors."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
import scipy

from ..flow_curves.curve import Curve
from ..runtime.arrays import TINY, Array
from .candidates import Candidate

_TRIES = 2  # the best starting values that are followed downhill
_SEARCH_POINTS = 200  # the search uses about so many points, and only its last descent all
_MOST_EVALUATIONS = 80  # a descent that needs more is creeping along a valley of equal fits
_GRADIENT_TOL = 1e-12  # below SciPy's default, which stops early on exact data
_STEP = 1e-6  # relative, for derivatives


def least_squares(candidate: Candidate, curve: Curve) -> dict[str, float]:
    """The best parameters of a candidate. The unknowns are their logarithms."""
    ranges = candidate.free.values()
    rate, measured = curve.shear_rate, np.log(curve.viscosity)
    some = slice(None, None, len(rate) // _SEARCH_POINTS + 1)

    def parameters(logs: Array) -> dict[str, Any]:
        return {**dict(zip(candidate.free, np.exp(logs), strict=True)), **candidate.held}

    def misfit(logs: Array, which: slice) -> Array:
        """The misfit at each of these points. Several rows of `logs` give a row each."""
        kelvin = None if curve.kelvin is None else curve.kelvin[which]
        viscosity = candidate.viscosity(rate[which], kelvin, **parameters(logs.T[..., None]))
        return np.log(np.fmin(np.fmax(viscosity, TINY), 1 / TINY)) - measured[which]

    def jacobian(logs: Array, which: slice) -> Array:
        steps = _STEP * np.eye(len(logs))
        up, down = np.split(misfit(logs + np.vstack([steps, -steps]), which), 2)
        return (up - down).T / (2 * _STEP)

    def descend(logs: Array, which: slice) -> Any:
        bounds = np.log([[r.low for r in ranges], [r.high for r in ranges]])
        options = {"args": (which,), "gtol": _GRADIENT_TOL, "max_nfev": _MOST_EVALUATIONS}
        return scipy.optimize.least_squares(misfit, logs, jacobian, bounds, **options)

    starts = np.log(list(product(*(r.starts for r in ranges))))
    nearest = starts[np.square(misfit(starts, some)).sum(axis=1).argsort(kind="stable")[:_TRIES]]
    best = min((descend(logs, some) for logs in nearest), key=lambda result: result.cost)
    return parameters(descend(best.x, slice(None)).x)


def standard_errors(
    misfit: Callable[[Mapping[str, float]], Array],
    values: Mapping[str, float],
    least_viscosity: float,
    noise: float,
) -> dict[str, float]:
    """The roots of the diagonal of noise² (JᵀJ)⁻¹, where J is the Jacobian of the `misfit`."""
    # eta_inf may be 0, so it moves by a share of the least viscosity.
    scales = {name: value or least_viscosity for name, value in values.items()}
    moved = [{**values, name: values[name] + _STEP * scale} for name, scale in scales.items()]
    jacobian = np.array([misfit(each) for each in moved]) - misfit(values)
    padded = np.pad(jacobian / _STEP, [(0, 0), (0, len(values))])  # for too few points
    directions, sizes, _ = np.linalg.svd(padded, full_matrices=False)
    spreads = noise * np.linalg.norm(directions / np.maximum(sizes, _STEP**2), axis=1)
    return {name: float(s * scales[name]) for name, s in zip(scales, spreads, strict=True)}
