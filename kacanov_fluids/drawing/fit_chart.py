"""fit.png: a measured flow curve with the best fits, as viscosity and as stress, and the misfit.

Sweeps at several temperatures are shown as they were measured, and as one master curve.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation

from .page import Page
from .subjects import Array

_PANEL, _GAP = (400, 340), 14
_BEYOND = 2  # the fits are drawn this factor past the data, to show how they go on
_LEAST_SPAN = 1.2  # a factor above and below, so that a constant viscosity has an axis too
_CURVE_POINTS = 300  # about one for each pixel
_FEW_DECADES = (2.5, 0.4)  # on a shorter axis some of the ticks between them get labels, or all
_STYLES = ("-", "--", ":")
_WARMEST = 0.85  # of the colour map, whose end is too pale


class Sweep(NamedTuple):
    """A sweep's points on the master curve: its shear rates times `b`, its viscosities over `a`."""

    label: str
    rate: Array
    viscosity: Array
    a: float
    b: float


def draw_fits(
    title: str, rate: Array, viscosity: Array, laws: Mapping[str, Callable[[Array], Array]]
) -> Page:
    """`rate` and `viscosity` are (points,). `laws` maps up to three labels to η(γ̇), best first."""
    page = Page([title], True, 3, _PANEL, right=_GAP)
    viscosities, stresses, misfits = panels = [page.panel(0, number) for number in range(3)]
    fine = _around(rate)
    for axes, power, name in ((viscosities, 0, "viscosity, Pa s"), (stresses, 1, "stress, Pa")):
        axes.plot(rate, viscosity * rate**power, "ko", mfc="none", label="measured")
        for (label, law), style in zip(laws.items(), _STYLES, strict=False):
            axes.plot(fine, law(fine) * fine**power, style, label=label)
        _logarithmic(axes, name)
    for law, style in zip(laws.values(), _STYLES, strict=False):
        misfits.plot(rate, 100 * (viscosity / law(rate) - 1), f"o{style}", ms=3, lw=0.8)
    misfits.axhline(0, color="black", linewidth=0.8)
    misfits.set(ylabel="measured above the fit, %")
    for axes in panels:
        axes.set(xscale="log", xlim=(fine[0], fine[-1]), xlabel="shear rate, 1/s")
        axes.grid()
    viscosities.legend(loc="lower left")
    return page


def draw_master_curve(
    title: str, reference: str, sweeps: Sequence[Sweep], law: Callable[[Array], Array]
) -> Page:
    """The `sweeps`, the coldest first, with the `law` that holds at the `reference` temperature."""
    page = Page([title], True, 3, _PANEL, right=_GAP)
    measured, master, misfits = panels = [page.panel(0, number) for number in range(3)]
    colours = colormaps["plasma"](np.linspace(0, _WARMEST, len(sweeps)))
    for (label, rate, viscosity, a, b), colour in zip(sweeps, colours, strict=True):
        measured.plot(rate / b, a * viscosity, "o", c=colour, mfc="none", label=label)
        measured.plot(_around(rate) / b, a * law(_around(rate)), c=colour, lw=1)
        master.plot(rate, viscosity, "o", c=colour, mfc="none")
        misfits.plot(rate, 100 * (viscosity / law(rate) - 1), "o-", c=colour, ms=3, lw=0.8)
    fine = _around(np.concatenate([sweep.rate for sweep in sweeps]))
    master.plot(fine, law(fine), "k", lw=1)
    _logarithmic(measured, "viscosity, Pa s")
    _logarithmic(master, f"master curve at {reference}, Pa s")
    misfits.axhline(0, color="black", linewidth=0.8)
    misfits.set(ylabel="measured above the fit, %")
    for axes in panels:
        axes.set(xscale="log", xlabel=f"{'shifted ' * (axes is not measured)}shear rate, 1/s")
        axes.grid()
    measured.legend(loc="lower left", ncols=1 + len(sweeps) // 7)
    return page


def _around(rate: Array) -> Array:
    """The shear rates at which a fit to these is drawn."""
    return np.geomspace(rate.min() / _BEYOND, rate.max() * _BEYOND, _CURVE_POINTS)


def _logarithmic(axes: Axes, name: str) -> None:
    axes.set(yscale="log", ylabel=name)
    axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=_FEW_DECADES))
    low, high = axes.get_ylim()
    axes.set_ylim(low / _LEAST_SPAN, high * _LEAST_SPAN)
