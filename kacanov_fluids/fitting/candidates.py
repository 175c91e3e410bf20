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
    """The ways to fit a law to a curve whose shear rates rise."""
    rate, viscosity = curve.shear_rate, curve.viscosity
    stress, indices = rate * viscosity, (0.2, 0.5, 0.8)
    times = _around(*np.geomspace(0.1 / rate[-1], 10 / rate[0], 7))
    ranges = {
        "viscosity": _around(viscosity.min(), viscosity.max()),
        "consistency": _around(*(stress[-1] / rate[-1] ** n / k for n in indices for k in (1, 5))),
        "yield_stress": _around(stress.min(), float(np.median(stress))),
        "eta_0": _around(viscosity.max(), 10 * viscosity.max()),
        "eta_inf": _around(viscosity.min() / 10, viscosity.min() / 1.5),
        "relaxation_time": times,
        "n": Range(indices, LEAST_SLOPE, 1),
        "a": Range((0.7, 2), *_SHARPNESS),
        "m": Range(indices, LEAST_SLOPE, 1 - LEAST_SLOPE) if law == "cross" else times,
    }
    free = {name: ranges[name] for name in list(inspect.signature(FORMULAS[law]).parameters)[1:]}
    found = [Candidate(law, free)]
    if "eta_inf" in free:  # few curves reach the lower plateau, and then it must cost nothing
        rest = {name: free[name] for name in free if name != "eta_inf"}
        found.append(Candidate(law, rest, {"eta_inf": 0.0}))
    if law == "cross":
        found.append(Candidate(law, free | {"m": Range((1.2,), 1, _STEEPEST_CROSS)}))
    return found


def is_admissible(law: str, p: Mapping[str, float]) -> bool:
    """Whether the fit thins and its stress rises, which bounds on each parameter do not ensure."""
    if "eta_inf" in p and p["eta_inf"] > p["eta_0"]:
        return False
    if law != "cross" or p["m"] <= 1:
        return True
    return 4 * p["m"] * p["eta_inf"] > (p["eta_0"] - p["eta_inf"]) * (p["m"] - 1) ** 2


def _around(*starts: float) -> Range:
    return Range(starts, min(starts) / _REACH, max(starts) * _REACH)


def _knee(z: Array, sharpness: float, power: float) -> Array:
    """(1 + z^sharpness)^power, without overflow."""
    return np.exp(power * np.logaddexp(0, sharpness * np.log(z)))
