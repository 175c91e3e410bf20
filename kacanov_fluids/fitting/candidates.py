"""The laws of `rheology` that a flow curve can fix, and where to look for their parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from .. import rheology
from ..errors import InputError, plain
from ..flow_curves.curve import Curve
from ..flow_curves.nearest import LEAST_SLOPE
from ..laws.definition import LEAST_CUT_OFF
from ..laws.law import Law
from ..laws.symbolic import evaluate, symbol
from ..runtime.arrays import Array
from .master_curve import Shifting

_REACH = 1e6  # a parameter is sought up to this factor beyond its starting values
_SHARPNESS = (0.1, 10.0)  # Yasuda's a: beyond these, the knee is no knee, or a corner
_STEEPEST_CROSS = 4.0  # above it, the stress falls unless the plateaus nearly meet
# Starting values. They only need to lie in the basin of the best fit.
_INDICES, _SHARPNESSES, _STEEP_CROSS = (0.2, 0.5, 0.8), (0.7, 2), (1.2,)
_TIMES = 7  # relaxation times, from a decade below the measured range to a decade above
_POWER_LAW_PARTS = (1, 5)  # the power law carries all of the top stress, or a fifth of it
_FAR_PLATEAU, _NEAR_PLATEAU = 10, 1.5  # factors beyond the measured viscosities


@dataclass(frozen=True)
class Range:
    """A parameter's starting values and its bounds, all positive."""

    starts: tuple[float, ...]
    low: float
    high: float


@dataclass(frozen=True)
class Candidate:
    """A law with the parameters in `free` to be found, and the others `held`.

    With a `shifting`, its parameters are among the free ones.
    """

    law: str
    free: Mapping[str, Range]
    held: Mapping[str, float] = field(default_factory=dict)
    shifting: Shifting | None = None

    @property
    def cost(self) -> int:
        """Its number of parameters. A vertical shift is the rarer kind, and counts as one more."""
        return len(self.free) + bool(self.shifting and self.shifting.shift.vertical)

    def viscosity(self, rate: Array, kelvin: Array | None, **parameters: Any) -> Array:
        """η at these shear rates and temperatures. The arrays broadcast."""
        if not self.shifting:
            return formula_of(self.law)(rate, **parameters)
        own = {name: parameters.pop(name) for name in self.shifting.values}
        a, b = self.shifting.factors(kelvin, own)
        return np.asarray(a * formula_of(self.law)(b * rate, **parameters))


def _around(*starts: float) -> Range:
    """A range with these starting values, and bounds far beyond them."""
    return Range(starts, min(starts) / _REACH, max(starts) * _REACH)


def _times(rate: Array, _: Array) -> Range:
    return _around(*np.geomspace(0.1 / rate[-1], 10 / rate[0], _TIMES))


# Each parameter's range, from the rising shear rates and the viscosities at them.
_RANGES: dict[str, Callable[[Array, Array], Range]] = {
    "viscosity": lambda _, eta: _around(eta.min(), eta.max()),
    "consistency": lambda rate, eta: _around(
        *(eta[-1] * rate[-1] ** (1 - n) / k for n in _INDICES for k in _POWER_LAW_PARTS)
    ),
    "yield_stress": lambda rate, eta: _around(*np.quantile(rate * eta, [0, 0.5])),
    "eta_0": lambda _, eta: _around(eta.max(), _FAR_PLATEAU * eta.max()),
    "eta_inf": lambda _, eta: _around(eta.min() / _FAR_PLATEAU, eta.min() / _NEAR_PLATEAU),
    "relaxation_time": _times,
    "n": lambda *_: Range(_INDICES, LEAST_SLOPE, 1),
    "a": lambda *_: Range(_SHARPNESSES, *_SHARPNESS),
    "m": _times,  # Papanastasiou's; Cross's is an exponent
}


def maker(law: str) -> Callable[..., Law]:
    """The function of `rheology` that makes the law which case files call so."""
    return getattr(rheology, plain(law))


def parameters_of(law: str) -> list[str]:
    """The names of the parameters that a law must be given."""
    listed = inspect.signature(maker(law)).parameters.values()
    return [each.name for each in listed if each.default is each.empty]


# A law is fitted if all its parameters have a range.
FITTED = [
    name.replace("_", "-")
    for name in rheology.__all__
    if parameters_of(name) and set(parameters_of(name)) <= set(_RANGES)
]


@cache
def formula_of(law: str) -> Callable[..., Array]:
    """η(γ̇, **parameters) by the solver's own formula, with no cut-off. The arrays broadcast."""
    t, symbols = symbol(), {name: symbol() for name in parameters_of(law)}
    has_cut_off = "min_shear_rate" in inspect.signature(maker(law)).parameters
    mu = maker(law)(**symbols, **({"min_shear_rate": LEAST_CUT_OFF} if has_cut_off else {})).mu(t)

    def viscosity(rate: Array, **parameters: Any) -> Array:
        known = {symbols[name]: value for name, value in parameters.items()}
        return evaluate([mu], known | {t: rate**2 / 2})[0] / 2 + 0 * rate

    return viscosity


def candidates(law: str, curve: Curve) -> list[Candidate]:
    """The variants of a law to try on a curve, whose shear rates are in rising order."""
    free = {name: _RANGES[name](curve.shear_rate, curve.viscosity) for name in parameters_of(law)}
    found = []
    if law == "cross":
        found.append(Candidate(law, free | {"m": Range(_STEEP_CROSS, 1, _STEEPEST_CROSS)}))
        free["m"] = Range(_INDICES, LEAST_SLOPE, 1 - LEAST_SLOPE)
    if "eta_inf" in free:  # few curves reach the lower plateau, and then it must cost nothing
        rest = {name: free[name] for name in free if name != "eta_inf"}
        found.append(Candidate(law, rest, {"eta_inf": 0.0}))
    return [Candidate(law, free), *found]


def shifted_candidates(law: str, curve: Curve, shifting: Shifting) -> list[Candidate]:
    """The same for sweeps at several temperatures."""
    free = {name: Range((v,), *shifting.bounds[name]) for name, v in shifting.values.items()}
    ways = candidates(law, shifting.master(curve, shifting.values))
    return [replace(way, free={**way.free, **free}, shifting=shifting) for way in ways]


def is_admissible(law: str, parameters: Mapping[str, float]) -> bool:
    """Whether the solver accepts the fit, which bounds on each parameter do not ensure."""
    try:
        maker(law)(**parameters)
    except InputError:
        return False
    return True
