"""An error bar for each answer, from how it has changed as `mesh_error` fell.

An integral such as a flow rate or a force is nearly linear in `mesh_error`, so its change over the
last levels tells how much is still to come. docs/accuracy.md has the rules.
"""

import functools
import operator
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...problems.boundary import Boundary
from ...results.levels import Figures, Level
from ...results.quantities import (
    OF_A_BOUNDARY,
    OF_A_PROBE,
    OF_THE_FLOW,
    Rule,
    pressure_range,
    typical_force,
)
from ...runtime.arrays import TINY, Array

_MARGIN = 2  # on what the last levels predict
_WINDOW = 3  # earlier levels that are looked at
# A figure that has changed less than this, relative to `mesh_error`, is fixed by the conditions.
_FIXED = 0.01
_LEAST_FALL = 10  # an estimate counts as having fallen by at least its last value over this
_NO_FLOW = 1e-6  # of the top speed times the largest area: the scale of a flow rate that may be 0


@dataclass(frozen=True)
class ErrorBars:
    """Absolute `errors` in the summary's shape, and the `worst` of those held to the accuracy.

    `worst` is relative, and `worst_name` says in words which figure has it.
    """

    errors: Figures
    worst: float
    worst_name: str


def error_bars(
    levels: Sequence[Level],
    iteration_error: float,
    reach: float,
    given: Container[object],
    local: Mapping[str, Figures],
) -> ErrorBars:
    """The error bars of the last level's figures.

    `iteration_error` is relative, and `reach` is the mesh's largest distance from the origin.
    `given` are the figures that the conditions fix. `local` has for each probe the errors that
    its own cell's estimate implies.
    """
    history = _History(levels, iteration_error)
    natural = _natural_sizes(history.now, reach)
    errors, relative = _of_whole_flow(history, natural, given)
    errors["boundaries"], of_boundaries = _of_resultants(history, natural, given)
    _add_pointwise(errors, history, local)
    shares = {"the dissipation": levels[-1].mesh_error or 0.0} | relative | of_boundaries
    worst = max(shares, key=shares.__getitem__)
    return ErrorBars(errors, float(shares[worst]), worst)


def _of_whole_flow(
    history: "_History", natural: Mapping[str, float], given: Container[object]
) -> tuple[Figures, dict[str, float]]:
    """The errors of the whole flow's figures, and by name the relative ones that count."""
    errors, shares, now = Figures(), {}, history.now
    for key, rule in ((quantity.name, quantity.rule) for quantity in OF_THE_FLOW):
        pick, size = _picker(key), abs(now[key] or 0)
        if rule is Rule.POINTWISE:
            errors[key] = history.pointwise(pick)
            continue
        errors[key] = history.integral(pick, fixed=key != "dissipation")
        if key in given and now[key] is not None:
            errors[key] = history.iteration_error * size
        is_held = rule is Rule.HELD and size > 0
        if is_held and (key == "dissipation" or not history.is_zero([pick], natural.get(key, 0))):
            shares[f"the {key.replace('_', ' ')}"] = errors[key] / size
    return errors, shares


def _of_resultants(
    history: "_History", natural: Mapping[str, float], given: Container[object]
) -> tuple[Figures, dict[str, float]]:
    """The same for the boundaries' flow rates, forces and torques, against the largest of each."""
    errors, shares = Figures({name: Figures() for name in history.now["boundaries"]}), {}
    for kind in (quantity.name for quantity in OF_A_BOUNDARY if quantity.rule is Rule.HELD):
        picks = {name: _picker("boundaries", name, kind) for name in errors}
        size = max(_norm(pick(history.now)) for pick in picks.values())
        is_zero = history.is_zero(picks.values(), usual := natural.get(kind, 0))
        for name, pick in picks.items():
            if (name, kind) in given:
                bar = history.iteration_error * size
            else:
                bar = history.integral(pick, max(size, usual) if is_zero else size)
            errors[name][kind] = bar
            if not is_zero:
                shares[f"the {kind.replace('_', ' ')} of {name!r}"] = float(np.max(bar)) / size
    return errors, shares


def _add_pointwise(errors: Figures, history: "_History", local: Mapping[str, Figures]) -> None:
    """Add the boundaries' other figures and the probes, which the accuracy does not cover."""
    spread = pressure_range(history.now)
    for name, bars in errors["boundaries"].items():
        for quantity in OF_A_BOUNDARY:
            pick = _picker("boundaries", name, quantity.name)
            if quantity.rule is Rule.INTEGRAL:
                bars[quantity.name] = history.integral(pick)
            elif quantity.rule is Rule.POINTWISE:
                bars[quantity.name] = history.pointwise(
                    pick, spread if quantity.has_level else None
                )
    errors["probes"] = Figures()
    for name, in_cell in local.items():
        bars = errors["probes"][name] = Figures()
        for key, has_level in ((each.name, each.has_level) for each in OF_A_PROBE):
            pick, size = _picker("probes", name, key), spread if has_level else None
            bars[key] = history.pointwise(pick, size, in_cell.get(key, 0))


def drop_endless(errors: Figures, boundaries: list[Boundary]) -> None:
    """Set to None the errors of all figures that have no limit if the dissipation has none."""
    errors.update(dissipation=None, pressure_drop=None)
    for boundary in boundaries:
        if boundary.role.sticks:
            bars = errors["boundaries"][boundary.name]
            bars.update({key: None for key in bars if key not in ("area", "flow_rate")})


type _Pick = Callable[..., Any]


class _History:
    """The last few levels. Each method takes a function that picks one figure from a level's."""

    def __init__(self, levels: Sequence[Level], iteration_error: float) -> None:
        self._levels, self.iteration_error = levels[-_WINDOW - 1 :], iteration_error
        self.now = levels[-1].figures
        self._estimates = np.array([level.mesh_error for level in self._levels], dtype=float)
        self.relative = self._estimates[-1] + iteration_error

    def drift(self, pick: _Pick, power: float = 1, window: int = _WINDOW - 1) -> Array:
        """The change that is still to come, if the figure is linear in `mesh_error`^power.

        It is the largest extrapolation from the last `window` earlier levels.
        """
        values, estimates = self._values(pick), self._estimates**power
        falls = np.maximum(estimates[:-1] - estimates[-1], estimates[-1] / _LEAST_FALL + TINY)
        drifts = np.abs(values[:-1] - values[-1]).T * (estimates[-1] / falls)
        return np.asarray(drifts[..., -window:].max(axis=-1, initial=0))

    def is_zero(self, picks: Collection[_Pick], natural: float) -> bool:
        """Whether all these figures may be zero, as by symmetry, so no relative error applies."""
        size = max(_norm(pick(self._levels[-1].figures)) for pick in picks)
        drift = max(_norm(self.drift(pick)) for pick in picks)
        return bool(size <= max(self.relative * natural, _MARGIN * drift))

    def integral(self, pick: _Pick, size: float | None = None, fixed: bool = True) -> Any:
        """The error bar of an integral, such as a flow rate or a force.

        It is at least `mesh_error` times `size`, which by default is the figure's own. With
        `fixed`, a figure that has hardly changed is taken as fixed by the conditions, and may get
        less.
        """
        if (value := pick(self._levels[-1].figures)) is None:
            return None
        size, drift = _norm(value) if size is None else size, self.drift(pick, window=_WINDOW)
        least = np.full(np.shape(value), self._estimates[-1] * size)
        if fixed and len(self._levels) > 1:
            least = np.minimum(least, _norm(drift) / _FIXED)
        return _plain(np.maximum(least, _MARGIN * self.drift(pick)) + self.iteration_error * size)

    def pointwise(self, pick: _Pick, size: float | None = None, local: float = 0) -> Any:
        """The error bar of a value that converges like the strain rate; None if it diverges.

        `local` is the error that the estimate in its own cell implies.
        """
        if pick(self._levels[-1].figures) is None:
            return None
        sizes = np.array([_norm(each) for each in self._values(pick)])
        growth, size = np.diff(sizes), sizes[-1] if size is None else size
        keeps_growing = len(growth) == _WINDOW and growth.min() > 0 and growth[-1] > growth[0] / 2
        if keeps_growing and growth.sum() > self.relative**0.5 * size:
            return None
        least = self.relative ** (1 if len(growth) else 0.5) * size
        return _plain(_MARGIN * (self.drift(pick, 0.5, _WINDOW) + local) + least)

    def _values(self, pick: _Pick) -> Array:
        last = pick(self._levels[-1].figures)
        values = []
        for level in self._levels:
            try:
                value = pick(level.figures)
            except KeyError:  # a probe that was added when the run was resumed
                value = None
            values.append(last if value is None else value)
        return np.array(values, dtype=float)


def _natural_sizes(figures: Mapping[str, Any], reach: float) -> dict[str, float]:
    """How large the flow would make each kind of figure, if nothing cancelled."""
    boundaries = figures["boundaries"].values()
    force = typical_force(figures)
    flow = _NO_FLOW * figures["max_speed"] * max(b["area"] for b in boundaries)
    pressure = figures["dissipation"] / (figures["throughput"] or np.inf)
    sizes = {"flow_rate": flow, "force": force, "torque": force * reach}
    return sizes | {"throughput": flow, "pressure_drop": pressure}


def _picker(*path: str) -> _Pick:
    return lambda figures: functools.reduce(operator.getitem, path, figures)


def _norm(value: Any) -> float:
    return float(np.linalg.norm(value))


def _plain(bar: Array) -> Any:
    return tuple(bar.tolist()) if np.ndim(bar) else float(bar)
