"""Shift sweeps at several temperatures onto one smooth curve, whatever the law may be.

That gives each shift its starting values, and a `table` its points.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import log
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy

from ..errors import InputError, choose
from ..flow_curves.curve import Curve
from ..flow_curves.sweeps import set_points
from ..laws.shift import GAS_CONSTANT, SHIFTS, Shift
from ..runtime.arrays import Array

ORDER = ("arrhenius", "exponential", "wlf")  # of equal fits the first wins, as two sweeps give
_SPANS = np.geomspace(0.02, 40, 45)  # of ln a over all sweeps, among which the search starts
_POINTS_PER_DEGREE, _HIGHEST_DEGREE = 5, 8  # of the smooth curve, a polynomial in logarithms
_REACH = 100  # a parameter is sought up to this factor from its start
_FARTHEST = 1e15  # of a and 1/a, which a search is held within; a melt's glass has about 1e12
_C2, _NEAREST_POLE = 150, 5  # kelvin from the coldest sweep to WLF's pole: at first, and at least


@dataclass(frozen=True)
class Shifting:
    """A `shift` about a `reference`, with its parameters' `values` and their bounds."""

    shift: Shift
    reference: float
    values: Mapping[str, float]
    bounds: Mapping[str, tuple[float, float]]

    def factors(self, kelvin: Any, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """a and b at these temperatures, for other `values`."""
        p = SimpleNamespace(**values, reference=self.reference, temperature=kelvin)
        a, b = (np.clip(factor, 1 / _FARTHEST, _FARTHEST) for factor in self.shift.factors(p))
        return a, b

    def has_strayed(self, curve: Curve, values: Mapping[str, Any]) -> bool:
        """Whether a search has ended where some sweep is shifted beyond all reason."""
        a = self.factors(curve.kelvin, values)[0]
        return bool(a.min() <= 1 / _FARTHEST or a.max() >= _FARTHEST)

    def master(self, curve: Curve, values: Mapping[str, Any]) -> Curve:
        """The points as they would be at the reference, by rising shear rate."""
        assert curve.kelvin is not None
        a, b = self.factors(curve.kelvin, values)
        order = np.argsort(rate := b * curve.shear_rate, kind="stable")
        viscosity, kelvin = (curve.viscosity / a)[order], curve.kelvin[order]
        return replace(curve, shear_rate=rate[order], viscosity=viscosity, kelvin=kelvin)

    def scatter(self, curve: Curve, values: Mapping[str, Any]) -> Array:
        """Each point's distance in ln η from the smooth curve through the shifted points."""
        a, b = self.factors(curve.kelvin, values)
        x, y = np.log(b * curve.shear_rate), np.log(curve.viscosity / a)
        degree = int(np.clip(len(x) // _POINTS_PER_DEGREE, 1, _HIGHEST_DEGREE))
        return np.asarray(y - np.polynomial.Chebyshev.fit(x, y, degree, full=True)[0](x))

    def table(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The case file's `shift`, with those of the `values` that are its own."""
        own = {key: values[key] for key in self.values} | {"reference": self.reference}
        return {"law": self.shift.name, **own, "vertical": self.shift.vertical}


def shiftings(curve: Curve, name: str | None) -> list[Shifting]:
    """The shift of this `name`, or each that the temperatures can fix, also as a vertical one."""
    assert curve.kelvin is not None
    count = len(set(set_points(curve.kelvin)))
    names = ORDER if name is None else [choose(name, SHIFTS, "shift")]
    if not (able := [SHIFTS[each] for each in names if len(SHIFTS[each].keys) <= count]):
        raise InputError(
            f"Sweeps at {count} temperatures cannot fix the shift {name}. Measure at a third, or"
            " fit arrhenius."
        )
    ways = [replace(shift, vertical=vertical) for vertical in (False, True) for shift in able]
    if not (found := [each for shift in ways for each in _smoothest(shift, curve)]):
        raise InputError(
            "The viscosity does not fall as the temperature rises, so no shift fits. Check which"
            " sweep has which temperature, and that all are of one fluid."
        )
    return found


def _smoothest(shift: Shift, curve: Curve) -> Iterator[Shifting]:
    """The shift that lays the sweeps best on one curve, unless that is one that heat thickens."""
    assert curve.kelvin is not None
    measured = np.unique(curve.kelvin)
    reference = round(float(measured[(len(measured) - 1) // 2]), 2)
    above = reference - measured[0]

    def with_slope(slope: float) -> dict[str, float]:
        """The parameters for which ln a falls so steeply at the reference."""
        every = {"coefficient": slope, "activation_energy": slope * GAS_CONSTANT * reference**2}
        every |= {"C1": slope * (above + _C2) / log(10), "C2": above + _C2}
        return {key: every[key] for key in shift.keys if key in every}

    way, slopes = Shifting(shift, reference, {}, {}), np.r_[0, -_SPANS, _SPANS] / np.ptp(measured)
    slope = min(slopes, key=lambda s: np.square(way.scatter(curve, with_slope(s))).sum())
    if slope <= 0:
        return
    start = with_slope(slope)
    bounds = {key: (value / _REACH, value * _REACH) for key, value in start.items()}
    bounds |= {"C2": (above + _NEAREST_POLE, bounds["C2"][1])} if "C2" in start else {}

    def values(logs: Array) -> dict[str, float]:
        return dict(zip(start, np.exp(logs).tolist(), strict=True))

    best = scipy.optimize.least_squares(
        lambda logs: way.scatter(curve, values(logs)),
        np.log([*start.values()]),
        bounds=np.log([*bounds.values()]).T,
    )
    if not way.has_strayed(curve, values(best.x)):
        yield replace(way, values=values(best.x), bounds=bounds)
