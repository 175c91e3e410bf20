"""convergence.png: the answer over the meshes, the energy's decay, and the contraction factors."""

import numpy as np
from matplotlib.axes import Axes

from .page import Page
from .subjects import Answer, History

_PANEL, _GAP = (420, 340), 14
_ROUND_OFF = 1e-13  # of the energy
_LEAST_SPREAD = 1e-8  # of the answer, so that its ticks differ in the digits that they show
_UNKNOWNS_MARGIN = 1.5  # the axis reaches this factor beyond the first and the last mesh
_EXACT_DIGITS, _MOST_DIGITS = 6, 10  # of an answer without an error, and of any
_FACTOR_LIMITS = (-0.3, 1.03)  # the factors lie from 0 to 1, and the legend goes below them


def draw_history(history: History) -> Page:
    """Draw convergence.png. The answer has a panel only if the mesh was refined to an accuracy."""
    first = int(history.answer is not None)
    title = f"method: {history.method}"
    page = Page([title], history.converged, first + 2, _PANEL, right=_GAP)
    if history.answer:
        _plot_answer(page.panel(0, 0), history.answer)
    decay, factors = page.panel(0, first), page.panel(0, first + 1)
    is_coupled = not np.isnan(history.columns["coupling_error"]).all()
    (_plot_errors if is_coupled else _plot_decay)(decay, history)
    _plot_factors(factors, history)
    steps = history.columns["n"]
    for axes in (decay, factors):
        for end in np.cumsum(history.steps[:-1]):
            axes.axvline(steps[0] + end - 0.5, color="grey", linewidth=0.8, linestyle=":")
        axes.set_xlabel("step" + "; a dotted line starts a finer mesh" * (len(history.steps) > 1))
        axes.locator_params("x", integer=True, min_n_ticks=1)
        axes.set_xlim(steps[0] - 0.5, steps[-1] + 0.5)
        axes.grid(axis="y")
    return page


def _plot_answer(axes: Axes, answer: Answer) -> None:
    value, error = answer.values[-1], answer.errors[-1]
    if np.isnan(error):
        axes.plot(answer.unknowns, answer.values, "o-", label="it has no limit")
    else:
        label = f"{_rounded(value, _digits(value, error))} ± {_rounded(error, 2)}"
        axes.axhspan(value - error, value + error, color="C0", alpha=0.15, linewidth=0, label=label)
        axes.errorbar(answer.unknowns, answer.values, answer.errors, fmt="o-", capsize=3)
    fewest, most = answer.unknowns[0] / _UNKNOWNS_MARGIN, answer.unknowns[-1] * _UNKNOWNS_MARGIN
    axes.set(xscale="log", xlim=(fewest, most), xlabel="unknowns", ylabel=answer.name)
    axes.set_ylim(*axes.get_ylim() + _LEAST_SPREAD * abs(value) * np.array([-1, 1]))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid()
    axes.legend(loc="lower right" if answer.values[0] <= value else "upper right")


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,.{_MOST_DIGITS}g}"


def _digits(value: float, error: float) -> int:
    """How many digits of a value reach down to the second digit of its error."""
    if not (value and error):
        return _EXACT_DIGITS
    known = np.floor(np.log10(abs(value))) - np.floor(np.log10(error))
    return int(np.clip(known + 2, 1, _MOST_DIGITS))


def _plot_decay(axes: Axes, history: History) -> None:
    n, energy, bound = (history.columns[key] for key in ("n", "energy", "energy_error_bound"))
    last_on_its_mesh = np.repeat(np.cumsum(history.steps) - 1, history.steps)
    above = energy - energy[last_on_its_mesh]
    above = np.where(above > _ROUND_OFF * np.abs(energy).max(), above, np.nan)
    bound = np.where(np.isfinite(bound) & (bound > 0), bound, np.nan)
    axes.plot(n, bound, "o-", label="error bound")
    axes.plot(n, above, "s--", label="above the mesh's last step")
    axes.set_ylabel("energy")
    if np.isfinite(bound).any():
        axes.set_yscale("log")
    axes.legend(loc="lower left")


def _plot_errors(axes: Axes, history: History) -> None:
    """What `tol` holds for. An outer iteration changes the energy at each step."""
    for name, style in (("relative_error_bound", "o-"), ("coupling_error", "s--")):
        errors = history.columns[name]
        errors = np.where(errors < np.inf, np.maximum(errors, _ROUND_OFF), np.nan)
        axes.plot(history.columns["n"], errors, style, label=name)
    axes.set(ylabel="relative error", yscale="log", ylim=(_ROUND_OFF / 10, 100))
    axes.legend(loc="lower left")


def _plot_factors(axes: Axes, history: History) -> None:
    n = history.columns["n"]
    labels = {"q_A": "q_A", "q_S": "q_S", "q_H": "q_H, measured"}
    for (name, label), style in zip(labels.items(), ("-", "--", "o"), strict=True):
        axes.plot(n, history.columns[name], style, label=label)
    axes.set_ylabel("contraction of the energy error")
    axes.set(ylim=_FACTOR_LIMITS, yticks=np.linspace(0, 1, 6))
    axes.legend(ncols=3, loc="lower center", title="q_A and q_S describe plain Kačanov steps")
