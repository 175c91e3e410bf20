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

from ..estimate.mesh_error import MeshError
from ..iteration.loop import Loop
from ..problems.boundary import Boundary
from ..problems.conditions import NoSlip, Velocity
from ..results.levels import Figures, Level
from ..results.probes import locate
from ..runtime.arrays import Array
from ..runtime.collective import largest
from ..runtime.versions import cell_nodes

_MARGIN = 2  # on what the last levels predict
_WINDOW = 3  # earlier levels that are looked at
# A figure that has changed less than this, relative to `mesh_error`, is fixed by the conditions.
_FIXED = 0.01
_HELD_TO_ACCURACY = ("dissipation", "throughput", "pressure_drop")
_HELD_BY_KIND = ("flow_rate", "force", "torque")


@dataclass(frozen=True)
class ErrorBars:
    """`errors` has the summary's shape. `worst` is the largest relative error that counts."""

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
    """For the last level.

    `iteration_error` is relative, and `reach` is the mesh's largest distance from the origin.
    `given` are the figures that the conditions fix. `local` has for each probe the errors that
    its own cell's estimate implies.
    """
    history, now = _History(levels, iteration_error), levels[-1].figures
    errors: Figures = Figures()
    shares, natural = {"the dissipation": levels[-1].mesh_error or 0.0}, _natural_sizes(now, reach)
    for key in (*_HELD_TO_ACCURACY, "flow_rate"):
        pick, size = _picker(key), abs(now[key] or 0)
        errors[key] = history.integral(pick, fixed=key != "dissipation")
        if key in given and now[key] is not None:
            errors[key] = iteration_error * size
        if size and (key == "dissipation" or not history.is_zero([pick], natural[key])):
            shares[f"the {key.replace('_', ' ')}"] = errors[key] / size
    for key in ("max_speed", "unyielded_fraction"):
        errors[key] = history.pointwise(_picker(key))

    boundaries = errors["boundaries"] = Figures({name: Figures() for name in now["boundaries"]})
    for kind in _HELD_BY_KIND:
        picks = {name: _picker("boundaries", name, kind) for name in boundaries}
        size = max(_norm(pick(now)) for pick in picks.values())
        is_zero = history.is_zero(picks.values(), natural[kind])
        for name, pick in picks.items():
            bar = history.integral(pick, max(size, natural[kind]) if is_zero else size)
            boundaries[name][kind] = bar = iteration_error * size if (name, kind) in given else bar
            if not is_zero:
                shares[f"the {kind.replace('_', ' ')} of {name!r}"] = float(np.max(bar)) / size
    # A pressure's level says nothing of its error.
    spread = float(np.ptp([b["mean_pressure"] for b in now["boundaries"].values()]))
    sizes = {"mean_pressure": spread, "pressure": spread}
    for name, bars in boundaries.items():
        bars["area"] = history.integral(_picker("boundaries", name, "area"))
        for key in ("mean_pressure", "mean_shear_stress", "max_shear_stress"):
            bars[key] = history.pointwise(_picker("boundaries", name, key), sizes.get(key))
    errors["probes"] = Figures(
        {
            name: Figures(
                {
                    k: history.pointwise(_picker("probes", name, k), sizes.get(k), own[k])
                    for k in own
                }
            )
            for name, own in local.items()
        }
    )
    worst = max(shares, key=shares.__getitem__)
    return ErrorBars(errors, float(shares[worst]), worst)


def drop_endless(errors: Figures, boundaries: list[Boundary]) -> None:
    """Where the dissipation has no limit, neither have the stresses on walls and inlets."""
    errors.update(dissipation=None, pressure_drop=None)
    for boundary in boundaries:
        if isinstance(boundary.condition, NoSlip | Velocity):
            bars = errors["boundaries"][boundary.name]
            bars.update({key: None for key in bars if key not in ("area", "flow_rate")})


def probe_errors(loop: Loop, error: MeshError, point: Sequence[float]) -> Figures:
    """What the energy's error in a probe's own cell implies, as ½ ξ′ |δe|² over its volume."""
    forms, state = loop.equations.forms, loop.fluid_state
    cells, points = locate(forms.mesh, point).cells, forms.points
    volume, mu, rate, flow_index = (
        points.cell_integrals(values)[cells]
        for values in (1, state.mu, state.rate, state.flow_index)
    )
    mu, rate, flow_index = mu / volume, rate / volume, np.maximum(flow_index / volume, error.index)
    strain_rate = np.sqrt(2 * error.energies[cells] / (flow_index * mu * volume))
    x = forms.mesh.geometry.x[cell_nodes(forms.mesh)[cells]]
    node_spacing = np.linalg.norm(np.ptp(x, axis=1), axis=1) / (2 * forms.kind.degree)
    found = {
        "velocity": strain_rate * node_spacing / 2,
        "pressure": mu * strain_rate,
        "shear_rate": 2 * strain_rate,
        "viscosity": mu * np.minimum(strain_rate / np.maximum(rate, 1e-300), 1),
    }
    return Figures({key: largest(forms.mesh.comm, values) for key, values in found.items()})


type _Pick = Callable[..., Any]


class _History:
    """The last few levels. Each method takes a function that picks one figure from a level's."""

    def __init__(self, levels: Sequence[Level], iteration_error: float) -> None:
        self._levels, self._iteration = levels[-_WINDOW - 1 :], iteration_error
        self._estimates = np.array([level.mesh_error for level in self._levels], dtype=float)
        self.relative = self._estimates[-1] + iteration_error

    def drift(self, pick: _Pick, power: float = 1, window: int = _WINDOW - 1) -> Array:
        """What is still to come, if the figure is linear in this power of `mesh_error`."""
        values, estimates = self._values(pick), self._estimates**power
        falls = np.maximum(estimates[:-1] - estimates[-1], estimates[-1] / 10 + 1e-300)
        drifts = np.abs(values[:-1] - values[-1]).T * (estimates[-1] / falls)
        return np.asarray(drifts[..., -window:].max(axis=-1, initial=0))

    def is_zero(self, picks: Collection[_Pick], natural: float) -> bool:
        """Whether all these figures may be zero, as by symmetry. No share of that can be met."""
        size = max(_norm(pick(self._levels[-1].figures)) for pick in picks)
        drift = max(_norm(self.drift(pick)) for pick in picks)
        return bool(size <= max(self.relative * natural, _MARGIN * drift))

    def integral(self, pick: _Pick, size: float | None = None, fixed: bool = True) -> Any:
        """At least `mesh_error` times its `size`, unless the conditions seem to have `fixed` it."""
        if (value := pick(self._levels[-1].figures)) is None:
            return None
        size, drift = _norm(value) if size is None else size, self.drift(pick, window=_WINDOW)
        least = np.full(np.shape(value), self._estimates[-1] * size)
        if fixed and len(self._levels) > 1:
            least = np.minimum(least, _norm(drift) / _FIXED)
        return _plain(np.maximum(least, _MARGIN * self.drift(pick)) + self._iteration * size)

    def pointwise(self, pick: _Pick, size: float | None = None, local: float = 0) -> Any:
        """For a value that converges like the strain rate; None if it keeps on growing."""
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
    force = max(max(b["mean_shear_stress"] * b["area"], _norm(b["force"])) for b in boundaries)
    flow = 1e-6 * figures["max_speed"] * max(b["area"] for b in boundaries)
    pressure = figures["dissipation"] / (figures["throughput"] or np.inf)
    sizes = {"flow_rate": flow, "force": force, "torque": force * reach}
    return sizes | {"throughput": flow, "pressure_drop": pressure}


def _picker(*path: str) -> _Pick:
    return lambda figures: functools.reduce(operator.getitem, path, figures)


def _norm(value: Any) -> float:
    return float(np.linalg.norm(value))


def _plain(bar: Array) -> Any:
    return tuple(bar.tolist()) if np.ndim(bar) else float(bar)
