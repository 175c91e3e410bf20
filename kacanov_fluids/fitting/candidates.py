"""The laws that a flow curve can fix, as NumPy formulas, and where to look for their parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..runtime.arrays import Array
from .curve import Curve
from .nearest import LEAST_SLOPE

_REACH = 1e6  # a parameter is sought up to this factor beyond its starting values
_SHARPNESS = (0.1, 10.0)  # Yasuda's a: beyond these, the knee is no knee, or a corner
_STEEPEST_CROSS = 4.0  # above it, the stress falls unless the plateaus nearly meet
# Starting values. They only need to lie in the basin of the best fit.
_INDICES, _SHARPNESSES, _STEEP_CROSS = (0.2, 0.5, 0.8), (0.7, 2), (1.2,)
_TIMES = 7  # relaxation times, from a decade below the measured range to a decade above
_POWER_LAW_PARTS = (1, 5)  # the power law carries all of the top stress, or a fifth of it
_FAR_PLATEAU, _NEAR_PLATEAU = 10, 1.5  # factors beyond the measured viscosities

# Each takes the shear rate g, and then the law's parameters as kf.rheology names them.
FORMULAS: dict[str, Callable[..., Array]] = {
    "newtonian": lambda g, viscosity: viscosity + 0 * g,
    "power-law": lambda g, consistency, n: consistency * g ** (n - 1),
    "bingham": lambda g, yield_stress, viscosity: viscosity + yield_stress / g,
    "casson": lambda g, yield_stress, viscosity: (viscosity**0.5 + (yield_stress / g) ** 0.5) ** 2,
    "herschel-bulkley": lambda g, yield_stress, consistency, n: (
        consistency * g ** (n - 1) + yield_stress / g
    ),
    "carreau": lambda g, eta_0, eta_inf, relaxation_time, n: (
        eta_inf + (eta_0 - eta_inf) * _knee(relaxation_time * g, 2, (n - 1) / 2)
    ),
    "cross": lambda g, eta_0, eta_inf, relaxation_time, m: (
        eta_inf + (eta_0 - eta_inf) * _knee(relaxation_time * g, m, -1)
    ),
    "carreau-yasuda": lambda g, eta_0, eta_inf, relaxation_time, n, a: (
        eta_inf + (eta_0 - eta_inf) * _knee(relaxation_time * g, a, (n - 1) / a)
    ),
    "papanastasiou": lambda g, yield_stress, consistency, n, m: (
        consistency * g ** (n - 1) - yield_stress * np.expm1(-m * g) / g
    ),
}


@dataclass(frozen=True)
class Range:
    """A parameter's starting values and its bounds, all positive."""

    starts: tuple[float, ...]
    low: float
    high: float


@dataclass(frozen=True)
class Candidate:
    """A law with the parameters in `free` to be found, and the others `held`."""

    law: str
    free: Mapping[str, Range]
    held: Mapping[str, float] = field(default_factory=dict)


def candidates(law: str, curve: Curve) -> list[Candidate]:
    """The variants of a law to try on a curve, whose shear rates are in rising order."""
    rate, viscosity = curve.shear_rate, curve.viscosity
    stress, least, most = rate * viscosity, viscosity.min(), viscosity.max()
    times = _around(*np.geomspace(0.1 / rate[-1], 10 / rate[0], _TIMES))
    consistencies = [stress[-1] / rate[-1] ** n / k for n in _INDICES for k in _POWER_LAW_PARTS]
    ranges = {
        "viscosity": _around(least, most),
        "consistency": _around(*consistencies),
        "yield_stress": _around(stress.min(), float(np.median(stress))),
        "eta_0": _around(most, _FAR_PLATEAU * most),
        "eta_inf": _around(least / _FAR_PLATEAU, least / _NEAR_PLATEAU),
        "relaxation_time": times,
        "n": Range(_INDICES, LEAST_SLOPE, 1),
        "a": Range(_SHARPNESSES, *_SHARPNESS),
        "m": Range(_INDICES, LEAST_SLOPE, 1 - LEAST_SLOPE) if law == "cross" else times,
    }
    free = {name: ranges[name] for name in list(inspect.signature(FORMULAS[law]).parameters)[1:]}
    found = [Candidate(law, free)]
    if "eta_inf" in free:  # few curves reach the lower plateau, and then it must cost nothing
        rest = {name: free[name] for name in free if name != "eta_inf"}
        found.append(Candidate(law, rest, {"eta_inf": 0.0}))
    if law == "cross":
        found.append(Candidate(law, free | {"m": Range(_STEEP_CROSS, 1, _STEEPEST_CROSS)}))
    return found


def is_admissible(law: str, p: Mapping[str, float]) -> bool:
    """Whether the fit thins and its stress rises, which bounds on each parameter do not ensure."""
    if "eta_inf" in p and p["eta_inf"] > p["eta_0"]:
        return False
    if law != "cross" or p["m"] <= 1:
        return True
    return 4 * p["m"] * p["eta_inf"] > (p["eta_0"] - p["eta_inf"]) * (p["m"] - 1) ** 2


def _around(*starts: float) -> Range:
    """A range with these starting values, and bounds far beyond them."""
    return Range(starts, min(starts) / _REACH, max(starts) * _REACH)


def _knee(z: Array, sharpness: float, power: float) -> Array:
    """(1 + z^sharpness)^power, without overflow."""
    return np.exp(power * np.logaddexp(0, sharpness * np.log(z)))
