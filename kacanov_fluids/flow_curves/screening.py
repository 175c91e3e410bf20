"""Whether a curve is that of a shear-thinning fluid, allowing for its noise."""

from dataclasses import replace

import numpy as np
import scipy

from ..errors import InputError, percent
from ..runtime.arrays import Array
from .curve import FEWEST_POINTS, Curve

_SLIGHT = 0.15  # in logarithms: a rheometer drifts so much at its lowest torques
_SPREAD = 5  # standard deviations between the extremes of a hundred noisy points
_MAD_TO_SIGMA = 1.4826  # of a normal distribution
_ENOUGH = 10  # with fewer points, noise cannot be told from the curve's shape
_USUAL_NOISE = 0.01  # which is assumed then
_WINDOWS = 20  # a running median spans this fraction of the points, and at least three
_SAME_RATE_DECIMALS = 6  # of ln γ̇: rates that agree so far are one
_START_UP = 1 / 4  # of the range of ln γ̇: a later peak of the viscosity is the fluid's own


def screened(curve: Curve, refuse_falling_stress: bool) -> Curve:
    """The curve in rising order, without a start-up transient. Data that thicken are refused."""
    order = np.argsort(curve.shear_rate, kind="stable")
    rate, viscosity = curve.shear_rate[order], curve.viscosity[order]
    _require_points(rate)
    x, y, warnings = np.log(rate), np.log(viscosity), list(curve.warnings)
    smooth, allowed = _smoothed(x, y)
    peak = int(smooth.argmax())
    is_early = len(x) >= _ENOUGH and x[peak] - x[0] < _START_UP * np.ptp(x)
    if is_early and smooth[-1] < smooth[0] < smooth[peak] - allowed:
        warnings.append(
            f"Dropped {peak} point(s) below {rate[peak]:.3g} 1/s, up to which the viscosity rises."
            " That is taken as a start-up, before the flow was steady. Measure more slowly if"
            " those rates matter."
        )
        rate, viscosity, x, y = (values[peak:] for values in (rate, viscosity, x, y))
        _require_points(rate)
        smooth, allowed = _smoothed(x, y)
    rise, where = _largest_rise(smooth, rate)
    if rise > allowed:
        raise InputError(
            f"The data are shear-thickening: the viscosity rises by {percent(np.expm1(rise))}"
            f" {where}. Only shear-thinning fluids are solved. If the instrument caused the rise,"
            " as inertia does at high rates, leave those points out."
        )
    smooth, allowed = _smoothed(x, -x - y)
    fall, where = _largest_rise(smooth, rate)
    if fall > allowed:
        message = (
            f"The stress falls by {percent(-np.expm1(-fall))} as the shear rate rises {where}, so"
            " the flow would not be unique. Slip, shear bands or a fractured sample do that. Leave"
            " those points out."
        )
        if refuse_falling_stress:
            raise InputError(message)
        warnings.append(message)
    return replace(curve, shear_rate=rate, viscosity=viscosity, warnings=tuple(warnings))


def _require_points(rate: Array) -> None:
    if (count := len(np.unique(np.log(rate).round(_SAME_RATE_DECIMALS)))) < FEWEST_POINTS:
        raise InputError(
            f"A flow curve needs at least {FEWEST_POINTS} points at different shear rates, but this"
            f" one has {count}. Give more points, or state a law such as power-law."
        )


def _smoothed(x: Array, y: Array) -> tuple[Array, float]:
    """The running median of y over x, and the rise in it that noise and drift can explain."""
    if len(x) < _ENOUGH:
        return y, _SLIGHT + _SPREAD * _USUAL_NOISE
    # Each point's distance from the line through its neighbours is noise, but for the curvature.
    share = np.divide(np.diff(x)[:-1], gap := x[2:] - x[:-2], np.zeros(len(gap)), where=gap > 0)
    off = (y[1:-1] - y[:-2] - share * (y[2:] - y[:-2])) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    noise, window = _MAD_TO_SIGMA * np.median(np.abs(off)), max(len(x) // _WINDOWS | 1, 3)
    smooth = scipy.ndimage.median_filter(y, window, mode="mirror")
    return smooth, float(_SLIGHT + _SPREAD * noise / np.sqrt(window))


def _largest_rise(y: Array, rate: Array) -> tuple[float, str]:
    """How far y ever gets above an earlier value, and between which rates."""
    end = int((y - np.minimum.accumulate(y)).argmax())
    start = int(y[: end + 1].argmin())
    return float(y[end] - y[start]), f"from {rate[start]:.3g} to {rate[end]:.3g} 1/s"
