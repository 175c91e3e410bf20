"""Some figures with their error bars, each in a panel: for an opening's strips, or a sweep."""

import numpy as np

from ..errors import printable
from .page import Page
from .subjects import Array, Curves

_PANEL, _GAP = (420, 280), 24
_LOGARITHMIC = 25  # from this ratio of the largest value to the smallest
_LEAST_SPREAD = 1e-4  # of a figure, so that round-off is not blown up to a curve


def draw_curves(chart: Curves) -> Page:
    """A curve has a gap where a figure is NaN."""
    page = Page([chart.title], True, len(chart.curves), _PANEL, right=_GAP)
    order = np.argsort(chart.x, kind="stable")
    for k, (name, (values, errors)) in enumerate(chart.curves.items()):
        axes = page.panel(0, k)
        axes.errorbar(chart.x[order], values[order], errors[order], fmt="o-", capsize=3)
        for number, x in enumerate(chart.failed):
            axes.axvline(x, color="firebrick", ls=":", label=None if number else "not converged")
        if chart.may_be_logarithmic and _is_wide(chart.x):
            axes.set_xscale("log")
        if chart.may_be_logarithmic and _is_wide(values):
            axes.set_yscale("log")
        else:
            spread = _LEAST_SPREAD * np.nanmax(np.abs(values), initial=0)
            axes.set_ylim(*axes.get_ylim() + spread * np.array([-1, 1]))
        axes.set_xlabel(printable(chart.x_name), parse_math=False)
        axes.set_ylabel(printable(name), parse_math=False)
        axes.grid()
        if chart.failed:
            axes.legend()
    return page


def _is_wide(values: Array) -> bool:
    return bool(0 < _LOGARITHMIC * np.nanmin(values, initial=np.inf) < np.nanmax(values, initial=0))
