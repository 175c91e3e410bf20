"""The answers, as the terminal shows them at the end of a run."""

import copy
import functools
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import percent
from ..results.outcome import Outcome
from ..results.quantities import OF_A_BOUNDARY, OF_A_PROBE, OF_THE_FLOW
from ..results.residence import by_path
from .digits import to_resolution, with_error
from .terminal import say, table

_ROUND_OFF = 1e-10  # the least relative error that any figure is taken to have
# A figure without an error bar is shown to a third of the mesh's relative error, counted as at
# most 10%, so that it keeps its leading digit.
_COARSEST, _SHOWN_SHARE = 0.1, 1 / 3
# The unyielded fraction is a threshold's measure, so it is far more sensitive to the iteration's
# error than an integral is. Its scale is this times the root of that error.
_UNYIELDED_SCALE = 100
_MOST_FACES = 12


@dataclass(frozen=True)
class _Precision:
    """The relative errors that decide how many digits are shown."""

    mesh_error: float
    iteration_error: float

    def shown(self, value: Any, error: Any, scale: float) -> str:
        """Format a figure with its `error`, if any. `scale` is the largest figure of its kind."""
        if value is None:
            return ""
        scale = scale or float(np.linalg.norm(value))
        noise = self.iteration_error * scale
        if error is None:
            doubt = _SHOWN_SHARE * min(self.mesh_error, _COARSEST) * float(np.linalg.norm(value))
            return to_resolution(value, max(doubt, noise))
        if (largest := float(np.max(error))) <= _ROUND_OFF * scale:
            return to_resolution(value, noise)
        return with_error(value, largest)


def show_answers(outcome: Outcome, probes: Mapping[str, Sequence[float]]) -> None:
    """Print the main figures, and tables of the boundaries and the probes. A ± is from `errors`."""
    if outcome.is_at_rest:
        say("The load does not move this fluid.", "bold")
        return
    flow, figures = outcome.answers.flow, outcome.answers.figures(probes)
    mesh_error = outcome.mesh_error or 0.0
    noise = max(min(outcome.history[-1].relative_error_bound, mesh_error or 1), _ROUND_OFF)
    precision = _Precision(mesh_error, noise)
    errors: dict[str, Any] = copy.deepcopy(outcome.errors or {})
    for *holder, key in outcome.answers.given() if outcome.estimate else ():
        functools.reduce(operator.getitem, holder, errors)[key] = 0.0  # not worth a ±
    for name, text in (*_main_figures(figures, errors, precision), *_checks(outcome)):
        say(f"{name:15}{text}", "bold" if name in ("Pressure drop", "Throughput") else "")
    if isinstance(cut_off := flow.law.parameters.get("min_shear_rate"), float):
        say(f"The viscosity is held constant below min_shear_rate = {cut_off:.3g}")

    turns = any(map(flow.turns, flow.model.boundaries))
    of_a_boundary = [q for q in OF_A_BOUNDARY if q.name != "torque" or turns]
    for group, title, quantities in (
        ("boundaries", "boundary", [q for q in of_a_boundary if not q.is_thermal]),
        ("boundaries", "boundary", [q for q in of_a_boundary if q.is_thermal]),
        ("probes", "probe", OF_A_PROBE),
    ):
        known = {k for each in figures[group].values() for k, v in each.items() if v is not None}
        columns = [q for q in quantities if q.label and q.name in known]
        scales = {q.name: q.scale(outcome.answers) if q.scale else 0 for q in columns}
        rows = []
        for name, values in figures[group].items():
            bars = errors.get(group, {}).get(name, {})
            rows.append(
                [name, *(precision.shown(values.get(k), bars.get(k), scales[k]) for k in scales)]
            )
        if columns:
            table([title, *(str(q.label) for q in columns)], rows)
    if outcome.residence:
        _show_residence(outcome.residence.figures, errors["boundaries"], precision)
    _show_sensitivities({name: each for name, each in outcome.derivatives.items() if each})


def _show_residence(
    outlets: Mapping[str, Mapping[str, Any]], errors: Mapping[str, Any], precision: _Precision
) -> None:
    rows, labels = [], []
    for name in outlets:
        values, bars = by_path(outlets[name]), by_path(errors[name])
        labels = [
            key.replace("residence_time.mean", "mean residence time").split(".")[-1]
            for key in values
        ]
        rows.append([name, *(precision.shown(values[key], bars[key], 0) for key in values)])
    table(["outlet", *labels], rows)


def _show_sensitivities(figures: Mapping[str, Mapping[str, float]]) -> None:
    """A column for each figure. Of many faces, those that matter most to the first are shown."""
    first = next(iter(figures.values()), {})
    faces = sorted(
        (key for key in first if key.startswith("offset.face-")), key=lambda key: -abs(first[key])
    )
    keys = (key for key in first if key not in faces[_MOST_FACES:])
    rows = [
        [key, *(f"{each[key]:.3g}" if key in each else "" for each in figures.values())]
        for key in keys
    ]
    table(["derivative by", *figures], rows)


def _main_figures(
    figures: Mapping[str, Any], errors: Mapping[str, Any], precision: _Precision
) -> Iterator[tuple[str, str]]:
    """The label and the text of each figure of the whole flow that applies."""
    for quantity in OF_THE_FLOW:
        key, value = quantity.name, figures.get(quantity.name)
        if not quantity.label or value is None or (key == "throughput" and not value):
            continue
        if key == "unyielded_fraction":
            scale = _UNYIELDED_SCALE * precision.iteration_error**0.5
            yield quantity.label, f"{precision.shown(value, errors.get(key), scale)} of the volume"
        else:
            yield quantity.label, precision.shown(value, errors.get(key), abs(value))


def _checks(outcome: Outcome) -> Iterator[tuple[str, str]]:
    """The same of the figures that say how far the answers can be trusted."""
    if outcome.mesh_error is not None:
        yield "Mesh error", f"{percent(outcome.mesh_error)}, estimated"
    if (judged := outcome.validity).reynolds_number is not None:
        inertia = f"inertia ratio {judged.inertia_ratio:.2g}"
        yield "Reynolds no.", f"{judged.reynolds_number:.2g}; {inertia}"
    if judged.adiabatic_rise is not None:
        yield "Adiabatic rise", f"{judged.adiabatic_rise:.2g} degrees"
    if (outside := judged.outside_measured_range) is not None:
        yield "Extrapolated", f"{percent(round(outside, 6))} of the dissipation"
