"""Fit laws to a curve by least squares in ln η, and rank them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, choose, percent, plain
from ..flow_curves.curve import Curve
from ..flow_curves.nearest import FAR, table_definition
from ..flow_curves.screening import screened
from ..flow_curves.temperatures import in_one
from ..runtime.arrays import Array
from .candidates import (
    FITTED,
    Candidate,
    candidates,
    formula_of,
    is_admissible,
    parameters_of,
    shifted_candidates,
)
from .least_squares import least_squares, standard_errors
from .master_curve import ORDER, Shifting, shiftings

LAWS = (*FITTED, "table")
_NOT_FITTED = {
    "cross_wlf": "A curve at one temperature cannot fix cross-wlf, which there is the law cross"
    " with eta_inf = 0. Fit cross. For sweeps at several temperatures add --shift wlf, which gives"
    " the same law as cross-wlf.",
    "glen": "Glen's law is a power law. Fit power-law: Glen's n is 1/n, and A is K^(-1/n)/2.",
}
_EXACT = 1e-5  # an rms below this is rounding, and earns no credit
_MOST_NOISE = 0.1  # the rms that a rheometer's scatter explains, unless no law fits so well
_LEAST_PRICE = 7  # of a parameter, in χ²: chance gains so much once in a hundred times
_DIGITS = 7  # of a parameter, which keeps the curve within _EXACT
_LOOSE = 0.5  # a parameter is not fixed if its relative standard error is larger
_REACHED = 2  # nor is a plateau, unless the curve comes within this factor of it
_TIE = 0.1  # in χ²: by less than this, no shift beats one that comes before it


@dataclass(frozen=True)
class Fit:
    """A law, as case files name it, with its parameters in SI units.

    `rms` is that of ln(fitted η / measured η). `not_fixed` names the parameters that the data leave
    open. `viscosity` gives η at an array of shear rates. A `shift` is as in a case file. The law
    then holds at its reference, to which the `points` are shifted.
    """

    law: str
    parameters: Mapping[str, Any]
    standard_errors: Mapping[str, float]
    rms: float
    not_fixed: tuple[str, ...]
    viscosity: Callable[[Array], Array]
    points: Curve
    shift: Mapping[str, Any] | None = None

    @property
    def values(self) -> dict[str, Any]:
        """The law's parameters and the shift's."""
        return {**(self.shift or {}), **self.parameters}


def ranked(data: Curve, law: str | None = None) -> tuple[Curve, list[Fit]]:
    """Fit one `law`, or all. Returns the points used, with their warnings, and the fits by rank."""
    laws, curve = _laws(law), screened(data, refuse_falling_stress=False)
    if laws == ["table"]:
        return _as_table(curve)
    ways = [way for name in laws for way in candidates(name, curve)]
    return _best_of_each_law(_by_rank(ways, curve, law))


def ranked_with_shift(
    sweeps: Sequence[Curve], law: str | None = None, shift: str | None = None
) -> tuple[Curve, list[Fit]]:
    """The same for sweeps at several temperatures, with one `shift`, or with the best one.

    The points that are returned are the best fit's master curve.
    """
    laws, curve = _laws(law), in_one([_screened(each) for each in sweeps])
    shifts = shiftings(curve, shift)
    if laws == ["table"]:
        return _as_shifted_table(curve, shifts)
    ways = [way for name in laws for one in shifts for way in shifted_candidates(name, curve, one)]
    fits = _by_rank(ways, curve, law)
    tried: dict[str, str] = {}
    for fit in (each for each in fits if each.law == fits[0].law):
        tried.setdefault(fit.values["law"], percent(round(fit.rms, 6)))
    master, ranking = _best_of_each_law(fits)
    listed = ", ".join(f"{name} {rms}" for name, rms in tried.items())
    note = f"With {fits[0].law}, the rms of each shift is: {listed}."
    return replace(master, notes=master.notes + (note,) * (len(tried) > 1)), ranking


def _laws(law: str | None) -> list[str]:
    if reason := _NOT_FITTED.get(plain(str(law))):
        raise InputError(reason)
    return FITTED if law is None else [choose(law, LAWS, "law")]


def _screened(sweep: Curve) -> Curve:
    """One sweep of several, screened. What is said of it has its name."""
    try:
        kept = screened(replace(sweep, warnings=()), refuse_falling_stress=False)
    except InputError as error:
        raise InputError(f"In the sweep {sweep.name!r}: {error}") from error
    named = (f"In the sweep {sweep.name!r}: {warning}" for warning in kept.warnings)
    return replace(kept, warnings=(*sweep.warnings, *named))


def _by_rank(ways: list[Candidate], curve: Curve, law: str | None) -> list[Fit]:
    """The fits of those candidates that the points can fix."""
    places = [curve.shear_rate, *([] if curve.kelvin is None else [curve.kelvin])]
    distinct = np.unique(places, axis=1).shape[1]
    fits = [(fit, way.cost) for way in ways if way.cost < distinct and (fit := _fitted(way, curve))]
    if not fits:
        raise InputError(
            f"{distinct} shear rates are too few to fix {law}. Give more, or fit a simpler law."
        )
    return _in_order(fits)


def _in_order(fits: list[tuple[Fit, int]]) -> list[Fit]:
    """The fits by their scores. Each comes with its number of parameters."""
    most_noise = max(_MOST_NOISE, min(fit.rms for fit, _ in fits))

    def score(fit: Fit, free: int) -> float:
        later = ORDER.index(fit.shift["law"]) if fit.shift else 0
        return _score(fit, free, len(fit.points.shear_rate), most_noise) + _TIE * later

    return [fit for fit, _ in sorted(fits, key=lambda pair: score(*pair))]


def _best_of_each_law(fits: list[Fit]) -> tuple[Curve, list[Fit]]:
    best_of_law: dict[str, Fit] = {}
    for fit in fits:
        best_of_law.setdefault(fit.law, fit)
    curve = fits[0].points
    return replace(curve, warnings=curve.warnings + _warnings(fits[0])), [*best_of_law.values()]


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
    found, shifting = _rounded(least_squares(candidate, curve)), candidate.shifting
    own = {name: found[name] for name in parameters_of(candidate.law)}
    if not is_admissible(candidate.law, own) or (shifting and shifting.has_strayed(curve, found)):
        return None
    values = own | found  # in the law's order

    def misfit(values: Mapping[str, float]) -> Array:
        fitted = candidate.viscosity(curve.shear_rate, curve.kelvin, **values)
        return np.asarray(np.log(fitted / curve.viscosity))

    squares, count = np.square(misfit(values)).sum(), len(curve.shear_rate)
    noise = max(np.sqrt(squares / (count - len(candidate.free))), _EXACT)
    points = shifting.master(curve, values) if shifting else curve
    errors = standard_errors(misfit, values, points.viscosity.min(), noise)
    viscosity = partial(formula_of(candidate.law), **own)
    loose = _not_fixed(values, errors, viscosity(points.shear_rate), points.shear_rate)
    rms, shift = float(np.sqrt(squares / count)), shifting.table(values) if shifting else None
    return Fit(candidate.law, own, errors, rms, loose, viscosity, points, shift)


def _rounded(values: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.{_DIGITS}g}") for name, value in values.items()}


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
            + " If the shifted sweeps lie on no one curve, no shift suits them."
            * bool(best.shift)
        )
    if loose := [name for name in best.not_fixed if best.values[name]]:
        warnings.append(
            f"The data do not fix {', '.join(loose)} of {best.law}. Trust the fit only within the"
            f" measured shear rates{' and temperatures' * bool(best.shift)}, or measure a wider"
            " range."
        )
    return tuple(warnings)


def _as_table(curve: Curve) -> tuple[Curve, list[Fit]]:
    table = table_definition(curve)

    def viscosity(rate: Array) -> Array:
        return table.spline.viscosity_and_slope(rate)[0]

    lists = {"shear_rate": curve.shear_rate.tolist(), "viscosity": curve.viscosity.tolist()}
    rms = float(np.sqrt(np.mean(np.log(viscosity(curve.shear_rate) / curve.viscosity) ** 2)))
    fit = Fit("table", lists, {}, rms, (), viscosity, curve)
    return replace(curve, notes=table.notes, warnings=table.warnings), [fit]


def _as_shifted_table(curve: Curve, shifts: list[Shifting]) -> tuple[Curve, list[Fit]]:
    """The table of the smoothest master curve."""
    fits = []
    for way in shifts:
        values = _rounded(way.values)
        rms = float(np.sqrt(np.mean(way.scatter(curve, values) ** 2)))
        errors = standard_errors(partial(way.scatter, curve), values, 1, max(rms, _EXACT))
        loose = tuple(name for name in values if errors[name] > _LOOSE * values[name])
        master, cost = way.master(curve, values), len(values) + way.shift.vertical
        fits.append((Fit("table", {}, errors, rms, loose, np.exp, master, way.table(values)), cost))
    best = _in_order(fits)[0]
    master, (fit,) = _as_table(best.points)
    fit = replace(best, parameters=fit.parameters, rms=fit.rms, viscosity=fit.viscosity)
    return replace(master, warnings=master.warnings + _warnings(replace(fit, rms=0))), [fit]
