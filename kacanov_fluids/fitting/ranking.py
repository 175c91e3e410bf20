"""Fit laws to a curve by least squares in ln η, and rank them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import scipy

from ..errors import InputError, choose, percent, plain
from ..flow_curves.curve import Curve
from ..flow_curves.nearest import FAR, table_definition
from ..flow_curves.screening import screened
from ..runtime.arrays import TINY, Array
from .candidates import FITTED, Candidate, candidates, formula_of, is_admissible, parameters_of

LAWS = (*FITTED, "table")
_NOT_FITTED = {
    "cross_wlf": "A curve at one temperature cannot fix cross-wlf, which there is the law cross"
    " with eta_inf = 0. Fit cross.",
    "glen": "Glen's law is a power law. Fit power-law: Glen's n is 1/n, and A is K^(-1/n)/2.",
}
_TRIES = 2  # the best starting values that are followed downhill
_SEARCH_POINTS = 200  # the search uses about so many points, and only its last descent all
_MOST_EVALUATIONS = 80  # a descent that needs more is creeping along a valley of equal fits
_EXACT = 1e-5  # an rms below this is rounding, and earns no credit
_MOST_NOISE = 0.1  # the rms that a rheometer's scatter explains, unless no law fits so well
_LEAST_PRICE = 7  # of a parameter, in χ²: chance gains so much once in a hundred times
_DIGITS = 7  # of a parameter, which keeps the curve within _EXACT
_LOOSE = 0.5  # a parameter is not fixed if its relative standard error is larger
_REACHED = 2  # nor is a plateau, unless the curve comes within this factor of it
_GRADIENT_TOL = 1e-12  # below SciPy's default, which stops early on exact data
_STEP = 1e-6  # relative, for derivatives


@dataclass(frozen=True)
class Fit:
    """A law, as case files name it, with its parameters in SI units.

    `rms` is that of ln(fitted η / measured η). `not_fixed` names the parameters that the data leave
    open. `viscosity` gives η at an array of shear rates.
    """

    law: str
    parameters: Mapping[str, Any]
    standard_errors: Mapping[str, float]
    rms: float
    not_fixed: tuple[str, ...]
    viscosity: Callable[[Array], Array]


def ranked(data: Curve, law: str | None = None) -> tuple[Curve, list[Fit]]:
    """Fit one `law`, or all. Returns the points used, with their warnings, and the fits by rank."""
    if reason := _NOT_FITTED.get(plain(str(law))):
        raise InputError(reason)
    laws = FITTED if law is None else [choose(law, LAWS, "law")]
    curve = screened(data, refuse_falling_stress=False)
    if laws == ["table"]:
        return _as_table(curve)
    distinct = len(np.unique(curve.shear_rate))
    ways = [way for name in laws for way in candidates(name, curve) if len(way.free) < distinct]
    fits = [(fit, len(way.free)) for way in ways if (fit := _fitted(way, curve))]
    if not fits:
        raise InputError(
            f"{distinct} shear rates are too few to fix {law}. Give more, or fit a simpler law."
        )
    most_noise = max(_MOST_NOISE, min(fit.rms for fit, _ in fits))
    best_of_law: dict[str, Fit] = {}
    scored = [(_score(fit, free, len(curve.shear_rate), most_noise), fit) for fit, free in fits]
    for _, fit in sorted(scored, key=lambda pair: pair[0]):
        best_of_law.setdefault(fit.law, fit)
    ranking = list(best_of_law.values())
    return replace(curve, warnings=curve.warnings + _warnings(ranking[0])), ranking


def _score(fit: Fit, free: int, points: int, most_noise: float) -> float:
    """N ln rms² + k max(2 ln N, 7) N/(N - k), for N points and k parameters; the least wins.

    This is Schwarz's criterion with twice its price, as many laws each get a chance to fit noise.
    An rms above `most_noise` cannot be noise, so its square counts in full, as in χ². Without that,
    a few points would never pay for a second parameter.
    """
    noise = np.clip(fit.rms, _EXACT, most_noise)
    misfit = 2 * np.log(noise) + max((fit.rms / noise) ** 2 - 1, 0)
    price = max(2 * np.log(points), _LEAST_PRICE) * points / (points - free)
    return float(points * misfit + free * price)


def _fitted(candidate: Candidate, curve: Curve) -> Fit | None:
    """The best fit of a candidate, or None if that is not admissible."""
    formula, rate, measured = formula_of(candidate.law), curve.shear_rate, np.log(curve.viscosity)
    found = _least_squares(candidate, curve)
    names = parameters_of(candidate.law)
    values = {name: float(f"{found[name]:.{_DIGITS}g}") for name in names}
    if not is_admissible(candidate.law, values):
        return None
    viscosity = partial(formula, **values)
    squares = np.square(np.log(viscosity(rate)) - measured).sum()
    noise = max(np.sqrt(squares / (len(rate) - len(candidate.free))), _EXACT)
    errors = _standard_errors(formula, values, curve, noise)
    loose = _not_fixed(values, errors, viscosity(rate), rate)
    return Fit(candidate.law, values, errors, float(np.sqrt(squares / len(rate))), loose, viscosity)


def _least_squares(candidate: Candidate, curve: Curve) -> dict[str, float]:
    """The parameters with the least misfit in ln η. The unknowns are their logarithms."""
    formula, ranges = formula_of(candidate.law), candidate.free.values()
    rate, measured = curve.shear_rate, np.log(curve.viscosity)
    some = slice(None, None, len(rate) // _SEARCH_POINTS + 1)

    def parameters(logs: Array) -> dict[str, Any]:
        return {**dict(zip(candidate.free, np.exp(logs), strict=True)), **candidate.held}

    def misfit(logs: Array, which: slice) -> Array:
        """The misfit at each of these points. Several rows of `logs` give a row each."""
        viscosity = formula(rate[which], **parameters(logs.T[..., None]))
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


def _standard_errors(
    formula: Callable[..., Array], values: dict[str, float], curve: Curve, noise: float
) -> dict[str, float]:
    """The roots of the diagonal of noise² (JᵀJ)⁻¹, where J is the Jacobian of ln η."""
    # eta_inf may be 0, so it moves by a share of the least viscosity.
    scales = {name: value or curve.viscosity.min() for name, value in values.items()}
    centre = formula(curve.shear_rate, **values)
    jacobian = [
        np.log(formula(curve.shear_rate, **values | {name: values[name] + _STEP * scale}) / centre)
        for name, scale in scales.items()
    ]
    padded = np.pad(np.array(jacobian) / _STEP, [(0, 0), (0, len(values))])  # for too few points
    directions, sizes, _ = np.linalg.svd(padded, full_matrices=False)
    spreads = noise * np.linalg.norm(directions / np.maximum(sizes, _STEP**2), axis=1)
    return {name: float(s * scales[name]) for name, s in zip(scales, spreads, strict=True)}


def _not_fixed(
    values: dict[str, float], errors: dict[str, float], viscosity: Array, rate: Array
) -> tuple[str, ...]:
    """The parameters with a wide error, and the plateaus that the fit does not come near."""
    nearest = {"eta_0": viscosity[0], "eta_inf": viscosity[-1]}
    if "m" not in values:  # Papanastasiou's stress leaves its plateau again at low rates
        nearest["yield_stress"] = viscosity[0] * rate[0]
    return tuple(
        name
        for name, value in values.items()
        if errors[name] > _LOOSE * value
        or not 1 / _REACHED < value / nearest.get(name, value) < _REACHED
    )


def _warnings(best: Fit) -> tuple[str, ...]:
    warnings = []
    if best.rms > FAR:
        warnings.append(
            f"The fit of {best.law} is {percent(best.rms)} from the points (rms). If they follow"
            " a smooth curve of another shape, use the law table."
        )
    if loose := [name for name in best.not_fixed if best.parameters[name]]:
        warnings.append(
            f"The data do not fix {', '.join(loose)} of {best.law}. Trust the fit only within the"
            " measured shear rates, or measure a wider range."
        )
    return tuple(warnings)


def _as_table(curve: Curve) -> tuple[Curve, list[Fit]]:
    table = table_definition(curve)

    def viscosity(rate: Array) -> Array:
        return table.spline.viscosity_and_slope(rate)[0]

    lists = {"shear_rate": curve.shear_rate.tolist(), "viscosity": curve.viscosity.tolist()}
    rms = float(np.sqrt(np.mean(np.log(viscosity(curve.shear_rate) / curve.viscosity) ** 2)))
    fit = Fit("table", lists, {}, rms, (), viscosity)
    return replace(curve, notes=table.notes, warnings=table.warnings), [fit]
